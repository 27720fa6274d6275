import { expect } from 'chai';
import { DumpService } from '../../lib';
import { inEachForm } from '../support/forms';
import { Profile, useLibrary } from '../support/library';
import { entity, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

describe('A stored getter', () => {
  const open = useTemporaryOrms();
  async function start() {
    class Person {
      get slug() {
        return this.note?.toLowerCase();
      }
    }
    const db = await open([entity(Person, { slug: { ...text, getter: true, hydrate: false } })]);
    await db.fork().insert(Person, { id: 1, note: 'Ada', slug: 'ada' });
    return { db, Person, dumps: new DumpService(db.orm), person: await db.fork().findOne(Person, 1) };
  }
  const FORKS = {
    'a new fork': () => undefined,
    'a fork that holds a reference': (em, Person) => em.getReference(Person, 1),
    'a fork that holds a part': (em, Person) => em.findOne(Person, 1, { fields: ['id'] }),
    'a fork that holds the entity': (em, Person) => em.findOne(Person, 1),
  };

  for (const [name, prepare] of Object.entries(FORKS)) {
    for (const note of ['Ada', 'Eve']) {
      inEachForm(`is ${note === 'Ada' ? 'not written' : 'written with an edit'} in ${name}`, async (write) => {
        const { db, Person, dumps, person } = await start();
        const em = db.fork();
        await prepare(em, Person);
        await dumps.load(await write(dumps, Object.assign(person, { note })), { em });
        expect(await db.queriesOf(() => em.flush())).to.have.length(note === 'Ada' ? 0 : 1);
        expect(await db.execute('select note, slug from person')).to.eql([{ note, slug: note.toLowerCase() }]);
      });
    }
  }
});

describe('loadCount() of a narrowed collection', () => {
  const lib = useLibrary();

  for (const strategy of ['select-in', 'joined']) {
    for (const lost of [false, true]) {
      inEachForm(`is as after em.find by ${strategy}${lost ? ', when the store is lost' : ''}`, async (write) => {
        const options = {
          populate: ['author.books'],
          populateWhere: { author: { books: { title: 'One' } } },
          strategy,
        };
        const found = await lib.fork().findOne(Profile, 1, options);
        const text = await write(lib.dumps, found);
        if (lost) lib.store.clear();
        const { author } = await lib.dumps.load(text, { em: lib.fork() });
        expect([author.books.length, await author.books.loadCount()]).to.eql([1, await found.author.books.loadCount()]);
      });
    }
  }
});
