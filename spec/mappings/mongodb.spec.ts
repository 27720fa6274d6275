import { EntitySchema } from '@mikro-orm/core';
import { MikroORM, ObjectId } from '@mikro-orm/mongodb';
import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { failsWith, refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { useLibrary } from '../support/library';
import { useMongo } from '../support/mongo';
import { jsonOf, portrait } from '../support/portrait';
import { embeddable, embedded, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';

const oid = (number) => new ObjectId(String(number).padStart(24, 'a'));

function define() {
  const document = (name, properties) =>
    new EntitySchema({
      name,
      properties: {
        _id: { type: 'ObjectId', primary: true },
        id: { type: 'string', serializedPrimaryKey: true },
        note: { ...text },
        ...properties,
      },
    });
  const Place = embeddable(class Place {}, { source: { type: 'ObjectId' } });
  const Shelf = document('Shelf', { books: oneToMany(() => Book, { mappedBy: 'shelf' }) });
  const Tag = document('Tag', {});
  const Book = document('Book', {
    shelf: manyToOne(() => Shelf),
    tags: manyToMany(() => Tag, { owner: true }),
    origin: { type: 'ObjectId', nullable: true },
    extra: { type: 'json', nullable: true },
    place: embedded(() => Place, { object: true, nullable: true }),
  });
  return { Shelf, Book, Tag, Place };
}

const rows = () => ({
  Shelf: [{ _id: oid(1), note: 'shelf' }],
  Tag: [2, 3, 4].map((number) => ({ _id: oid(number), note: 'tag' })),
  Book: [
    {
      _id: oid(5),
      note: 'book',
      shelf: oid(1),
      tags: [oid(3), oid(2)],
      origin: oid(6),
      extra: { ids: [oid(7)] },
      place: { source: oid(8) },
    },
  ],
});

function changesOf(em) {
  const uow = em.getUnitOfWork();
  uow.computeChangeSets();
  return uow.getChangeSets().map(({ type, payload }) => [type, jsonOf(payload)]);
}

describe('MongoDB without a server', () => {
  let orm, schemas, dumps, store;
  before(async () => {
    schemas = define();
    // Version 6 would connect at once.
    orm = await MikroORM.init({
      entities: Object.values(schemas),
      clientUrl: 'mongodb://127.0.0.1:1/none',
      connect: false,
    });
    dumps = new DumpService(orm, { store: (store = new MemoryStore()), fetchMissing: false });
  });
  after(() => orm.close(true));

  function mapped(em = orm.em.fork()) {
    const all = Object.entries(rows()).flatMap(([name, list]) => list.map((row) => em.map(schemas[name], row)));
    return all.at(-1);
  }

  inEachForm('has ObjectIds as keys, columns, foreign keys, arrays of ids and inside JSON', async (write) => {
    const [first, second] = [orm.em.fork(), orm.em.fork()];
    const book = mapped(first);
    const loaded = await dumps.load(await write(dumps, book), { em: second });
    expect([portrait(loaded, second), jsonOf(loaded)]).to.eql([portrait(book, first), jsonOf(book)]);
    expect([loaded.id, loaded.extra.ids[0] instanceof ObjectId, dumps.keyOf(loaded)]).to.eql([
      `${oid(5)}`,
      true,
      `Book:${oid(5)}`,
    ]);
    expect(second.getReference(schemas.Book, loaded.id)).to.equal(loaded);
    expect(changesOf(second)).to.eql([]);
  });

  inEachForm('has the same change sets for unsaved work', async (write) => {
    const [first, second] = [orm.em.fork(), orm.em.fork()];
    const book = Object.assign(mapped(first), { origin: oid(9), shelf: first.getReference(schemas.Shelf, oid(10)) });
    book.tags.add(first.getReference(schemas.Tag, oid(4)));
    await dumps.load(await write(dumps, book), { em: second });
    expect(changesOf(second)).to.eql(changesOf(first)).and.to.have.length(1);
  });

  it('asks for a missing row by its ObjectId', async () => {
    const dump = await dumps.dump(mapped());
    await dumps.evict(`Shelf:${oid(1)}`);
    const asked: object[] = [];
    await dumps.load(dump, {
      em: orm.em.fork(),
      onMissing: 'ignore',
      refAlternative: (_key, { where }) => void asked.push(where),
    });
    expect(asked).to.eql([{ _id: oid(1) }]);
    store.clear();
  });

  it('has no query cache', () => refusal('INVALID_OPTIONS', () => new DumpService(orm, { cache: true }), /MongoDB/));

  it('refuses a key that only looks like an ObjectId', async () => {
    const text = dumps.pack(mapped());
    for (const forged of ['{"$ne":null}', '{"__type":"objectid","__val":"zz"}', '{"_bsontype":"ObjectId"}']) {
      const damaged = text.replace(`{"__type":"objectid","__val":"${oid(5)}"}`, forged);
      await refusal('INVALID_DUMP', () => dumps.load(damaged, { em: orm.em.fork() }), /_id/);
    }
  });
});

describe('An ObjectId on an SQL driver', () => {
  const lib = useLibrary();
  it('is refused, since nothing there could make it again', () =>
    refusal('UNSUPPORTED_VALUE', () => lib.dumps.pack([oid(1)])));
});

describe('MongoDB', () => {
  const server = useMongo();
  let orm, Shelf, Book, Tag, dumps, store, queries;

  beforeEach(async () => {
    const schemas = ({ Shelf, Book, Tag } = define());
    queries = [];
    orm = await MikroORM.init({
      entities: Object.values(schemas),
      clientUrl: server.url,
      debug: ['query'],
      logger: (line) => queries.push(line),
    });
    for (const [name, list] of Object.entries(rows())) {
      await orm.em.fork().nativeDelete(schemas[name], {});
      await orm.em.fork().insertMany(schemas[name], list);
    }
    dumps = new DumpService(orm, { store: (store = new MemoryStore()), invalidateOnFlush: true });
  });
  afterEach(() => orm.close(true));

  const find = (em = orm.em.fork(), populate = ['books.tags']) => em.findOneOrFail(Shelf, oid(1), { populate });
  const savedTags = async () => (await find()).books[0].tags.getIdentifiers().map(String);

  inEachForm('gives what em.find gives, without a query', async (write) => {
    const [first, second] = [orm.em.fork(), orm.em.fork()];
    const found = await find(first);
    queries.length = 0;
    const loaded = await dumps.load(await write(dumps, found), { em: second });
    await second.flush();
    expect([portrait(loaded, second), jsonOf(loaded), queries]).to.eql([portrait(found, first), jsonOf(found), []]);
  });

  it('falls back to the database, one query a class', async () => {
    const found = await find();
    const [dump, em] = [await dumps.dump(found), orm.em.fork()];
    store.clear();
    queries.length = 0;
    expect(jsonOf(await dumps.load(dump, { em }))).to.eql(jsonOf(found));
    await em.flush();
    expect(queries).to.have.length(2);
  });

  const WAYS = {
    'on the last level': async (em) => (await dumps.load(dumps.pack(await find(), { maxDepth: 2 }), { em })).books[0],
    'cut by the load': async (em) => (await dumps.load(dumps.pack(await find()), { em, maxDepth: 2 })).books[0],
    'from its record': async (em) => (await dumps.dump(await find()), dumps.loadByKey(`Book:${oid(5)}`, { em })),
  };
  for (const [name, load] of Object.entries(WAYS)) {
    it(`keeps the array of ids of an entity ${name}, so that an addition loses none`, async () => {
      const em = orm.em.fork();
      (await load(em)).tags.add(em.getReference(Tag, oid(4)));
      await em.flush();
      expect(await savedTags()).to.eql([3, 2, 4].map((number) => String(oid(number))));
    });
  }

  it('evicts after a commit, and stores nothing of a transaction that rolled back', async () => {
    const dump = await dumps.dump(await find());
    const renote = (note) => async (em) => {
      (await em.findOne(Book, oid(5))).note = note;
      await em.flush();
    };
    await orm.em.fork().transactional(async (em) => {
      await renote('new')(em);
      expect(store.getMany([`Book:${oid(5)}`])[0]).to.contain('"book"');
    });
    expect((await dumps.load(dump, { em: orm.em.fork() })).books[0].note).to.equal('new');

    let shelf;
    await failsWith('undo', () =>
      orm.em.fork().transactional(async (em) => {
        await renote('lost')(em);
        shelf = await find(em);
        throw new Error('undo');
      }),
    );
    store.clear();
    await dumps.dump(shelf);
    expect(store.size).to.equal(0);
  });
});
