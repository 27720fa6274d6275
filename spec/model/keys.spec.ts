import { ref } from '@mikro-orm/core';
import { expect } from 'chai';
import { Dumpable, DumpService, MemoryStore } from '../../lib';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Book, Tag, useLibrary } from '../support/library';
import { jsonOf } from '../support/portrait';
import { entity, manyToOne } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';

describe('A key', () => {
  const lib = useLibrary();
  const open = useTemporaryOrms();
  const byTitle = { attrToKey: { Book: ['author', 'title'] } };

  it('is the name and the primary key, for an entity, a reference and a Ref', async () => {
    const em = lib.fork();
    const values = [await em.findOne(Book, 1), em.getReference(Book, 2), ref(em.getReference(Tag, 3))];
    expect(values.map((value) => lib.dumps.keyOf(value))).to.eql(['Book:1', 'Book:2', 'Tag:3']);
  });

  it('escapes the separator inside its parts', async () => {
    const book = Object.assign(await lib.fork().findOne(Book, 1), { title: 'a:b%3A' });
    expect(lib.service(byTitle).keyOf(book)).to.equal('Book:1:a%3Ab%253A');
  });

  it('comes from keyFactory, else attrToKey, else @Dumpable, else the primary key', async () => {
    const Thing = Dumpable({ keyFrom: ['a'] })(entity('Thing', { a: { type: 'string' }, b: { type: 'string' } }));
    const db = await open([Thing]);
    const thing = await saved(db, Thing, { a: 'x', b: 'y' });
    const keyWith = (options) => new DumpService(db.orm, options).keyOf(thing);
    expect(keyWith({})).to.equal('Thing:x');
    for (const attrToKey of [
      { Thing: ['b'] },
      new Map([['Thing', ['b']]]),
      new Map([[Thing, ['b']]]),
      new Map([[thing.constructor, ['b']]]),
    ]) {
      expect(keyWith({ attrToKey, keyFactory: () => undefined })).to.equal('Thing:y');
    }
    expect(keyWith({ attrToKey: { Thing: ['b'] }, keyFactory: ({ id }) => `thing/${id}` })).to.equal('thing/1');
  });

  it('is the primary key in a form of its own where a part is null or not loaded, and keyFactory is not asked', async () => {
    const asked: object[] = [];
    const service = lib.service({
      attrToKey: { Book: ['publisher'] },
      keyFactory: (entity) => void asked.push(entity),
    });
    const em = lib.fork();
    const books = [
      await em.findOne(Book, 4),
      em.getReference(Book, 2),
      await em.findOne(Book, 3, { fields: ['title'] }),
    ];
    expect([books.map((book) => service.keyOf(book)), asked]).to.eql([['#Book:4', '#Book:2', '#Book:3'], []]);
    await refusal('INVALID_OPTIONS', () => lib.service({ keyFactory: () => '#Book:2' }).keyOf(books[0]), /keyFactory/);
  });

  it("has the root's name in an inheritance tree", async () => {
    class Animal {}
    const base = entity(Animal, {}, { discriminatorColumn: 'kind' });
    const Cat = entity(class Cat extends Animal {}, {}, { extends: base });
    const db = await open([base, Cat]);
    expect(new DumpService(db.orm).keyOf(await saved(db, Cat, {}))).to.equal('Animal:1');
  });

  it('is refused for a new entity, and for what is no entity', async () => {
    await refusal('UNSUPPORTED_VALUE', () => lib.dumps.keyOf(new Tag()), /Flush/);
    await refusal('INVALID_OPTIONS', () => lib.dumps.keyOf({ id: 1 }));
  });

  inEachForm('that two entities share is a conflict', async (write) => {
    const service = lib.service({ attrToKey: { Book: ['author'] } });
    const error = await refusal('KEY_CONFLICT', async () => write(service, await lib.author()), /"Book:1"/);
    expect(error.path).to.equal('Author.books[1]');
    await refusal(
      'KEY_CONFLICT',
      async () => write(lib.dumps, [await lib.author(), Object.assign(await lib.author(), { name: 'Eve' })]),
      /one EntityManager/,
    );
  });

  for (const [kind, options] of [
    ['keyFrom', byTitle],
    ['keyFactory', { keyFactory: (e) => `k/${e.title ?? e.name ?? e.bio}` }],
  ]) {
    it(`from ${kind} falls back to the database by primary key`, async () => {
      const [service, author] = [lib.service(options), await lib.author()];
      const dump = await service.dump(author);
      lib.store.clear();
      await lib.execute(`update book set title = 'Renamed' where id = 2`);
      author.books[1].title = 'Renamed';
      expect(jsonOf(await service.load(dump, { em: lib.fork() }))).to.eql(jsonOf(author));
    });
  }

  it('from keyFactory is no conflict between entities that lack what it reads', async () => {
    const service = lib.service({ keyFactory: ({ title }) => `book/${title}` });
    const books = await lib.fork().find(Book, {}, { fields: ['status'] });
    expect(jsonOf(await service.load(await service.dump(books), { em: lib.fork() }))).to.eql(jsonOf(books));
  });

  it('that another row has taken over in the store is a miss', async () => {
    const service = lib.service(byTitle);
    const dump = await service.dump(await lib.author());
    await lib.execute(`update book set title = case id when 1 then 'Two' else 'One' end where id < 3`);
    await service.dump(await lib.author());
    const { books } = await service.load<Author>(dump, { em: lib.fork() });
    expect(books.map(({ id, title }) => [id, title])).to.eql([
      [1, 'Two'],
      [2, 'One'],
    ]);
  });

  it('tells apart two classes of one name, once they have names of their own', async () => {
    const [First, Second] = ['first', 'second'].map((name) =>
      Dumpable({ name })(entity(class Item {}, {}, { tableName: name })),
    );
    const [one, two] = [await open([First]), await open([Second])];
    const store = new MemoryStore();
    const packed = new DumpService(one.orm, { store }).pack(await saved(one, First, {}));
    await refusal(
      'UNKNOWN_CLASS',
      () => new DumpService(two.orm, { store }).load(packed, { em: two.fork() }),
      /"first"/,
    );
  });

  it('of a composite kind falls back to the database in chunks', async () => {
    const Cell = entity('Cell', { x: { type: 'integer', primary: true }, y: { type: 'integer', primary: true } });
    const Pin = entity('Pin', { cell: manyToOne(() => Cell) });
    const db = await open([Cell, Pin]);
    const numbers = 'with recursive n(i) as (select 1 union all select i + 1 from n where i < 1200) select i, i from n';
    await db.execute(`insert into cell (x, y) ${numbers}`);
    await db.execute(`insert into pin (cell_x, cell_y) ${numbers}`);
    const pins = await db.fork().find(Pin, {}, { populate: ['cell'], strategy: 'joined' });
    const dump = await new DumpService(db.orm).dump(pins);
    const { result, queries } = await db.watch(() => new DumpService(db.orm).load(dump, { em: db.fork() }));
    expect([jsonOf(result), queries.length]).to.eql([jsonOf(pins), 5]);
  });
});
