import { ref } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { refusal } from '../support/failure';
import { FORMS, inEachForm } from '../support/forms';
import { Author, Book, useLibrary } from '../support/library';
import { entity } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';

describe('The option expect', () => {
  const lib = useLibrary();
  const open = useTemporaryOrms();

  inEachForm('lets its shape through, with keys that it does not name', async (write) => {
    const author = await lib.author();
    const text = await write(lib.dumps, {
      author,
      page: { books: author.books, __type: 'odd' },
      rows: [{ author }],
      n: 1,
    });
    const shape = { author: Author, page: { books: [Book] }, rows: [{ author: Author }] };
    expect((await lib.dumps.load(text, { em: lib.fork(), expect: shape })).n).to.equal(1);
  });

  const MISFITS = {
    'another class': [(author) => author, Book, 'value'],
    'a Ref': [(author) => ref(author), Author, 'value'],
    'an entity in place of an array': [(author) => author, [Author], 'value'],
    'a Set in place of an array': [(author) => new Set([author]), [Author], 'value'],
    'a stray item': [(author) => ({ all: [author, author.books[0]] }), { all: [Author] }, 'value.all[1]'],
    'a missing key': [(author) => ({ writer: author }), { author: Author }, 'value.author'],
    null: [() => ({ author: null }), { author: Author }, 'value.author'],
    'a look-alike': [() => ({ author: { id: 1 } }), { author: Author }, 'value.author'],
    'an entity in place of an object': [(author) => author.books[0], { author: Author }, 'value'],
  };
  for (const [name, [valueOf, shape, path]] of Object.entries(MISFITS)) {
    it(`refuses ${name}, before any query and any change to the fork`, async () => {
      const value = valueOf(await lib.author());
      const loads = [
        [await FORMS.references(lib.dumps, value), {}],
        [lib.dumps.pack(value), { latest: true }],
        [lib.dumps.pack(value, { byReference: true }), {}],
      ];
      lib.store.clear();
      const em = lib.fork();
      for (const [text, options] of loads) {
        const load = () => lib.dumps.load(text, { em, expect: shape, ...options });
        const { result, queries } = await lib.watch(() => refusal('INVALID_DUMP', load));
        expect([result.path, queries, em.getUnitOfWork().getIdentityMap().values()]).to.eql([path, [], []]);
      }
    });
  }

  it('holds for loadSync and loadByKey', async () => {
    const author = await lib.author();
    await lib.dumps.dump(author, { storeRoot: 'key' });
    const options = () => ({ em: lib.fork(), expect: Book });
    await refusal('INVALID_DUMP', () => lib.dumps.loadSync(lib.dumps.pack(author), options()));
    await refusal('INVALID_DUMP', () => lib.dumps.loadByKey('key', options()));
    expect(await lib.dumps.loadByKey('other', options())).to.equal(null);
  });

  it('takes a schema, and lets a subclass pass', async () => {
    const Animal = entity(class Animal {}, {}, { discriminatorColumn: 'kind' });
    const Dog = entity(class Dog extends Animal.meta.class {}, {}, { extends: Animal });
    const db = await open([Animal, Dog]);
    const dumps = new DumpService(db.orm);
    const dog = dumps.pack(await saved(db, Dog, {}));
    const animal = dumps.pack(await saved(db, Animal, {}));
    expect(dumps.loadSync(dog, { em: db.fork(), expect: Animal })).to.be.instanceOf(Dog.meta.class);
    await refusal('INVALID_DUMP', () => dumps.loadSync(animal, { em: db.fork(), expect: Dog }));
  });

  for (const shape of ['Author', Date, [], [Author, Book], { note: String }, null]) {
    it(`is refused as ${JSON.stringify(shape)}`, () =>
      refusal(
        'INVALID_OPTIONS',
        () => lib.dumps.load(lib.dumps.pack(1), { em: lib.fork(), expect: shape }),
        /entity class/,
      ));
  }
});
