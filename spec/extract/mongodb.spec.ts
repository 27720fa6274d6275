import { EntitySchema } from '@mikro-orm/core';
import { MikroORM, ObjectId } from '@mikro-orm/mongodb';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { JOB } from '../../lib/copy/call-options';
import { allRoots } from '../../lib/copy/cli/extract-roots';
import { refusal } from '../support/failure';
import { useMongo } from '../support/mongo';
import { embeddable, embedded, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';

const oid = (number) => new ObjectId(String(number).padStart(24, 'a'));

function define() {
  const key = () => ({ _id: { type: 'ObjectId', primary: true }, id: { type: 'string', serializedPrimaryKey: true } });
  const document = (name, properties) =>
    new EntitySchema({ name, properties: { ...key(), note: { ...text }, ...properties } });
  const Place = embeddable(class Place {}, { source: { type: 'ObjectId' } });
  const Shelf = document('Shelf', { books: oneToMany(() => Book, { mappedBy: 'shelf' }) });
  const Tag = document('Tag', { books: manyToMany(() => Book, { mappedBy: 'tags' }) });
  const Book = document('Book', {
    shelf: manyToOne(() => Shelf),
    tags: manyToMany(() => Tag, { owner: true, inversedBy: 'books' }),
    origin: { type: 'ObjectId', nullable: true },
    extra: { type: 'json', nullable: true },
    place: embedded(() => Place, { object: true, nullable: true }),
  });
  return { Shelf, Book, Tag, Place };
}

const book = () => ({
  ...{ _id: oid(5), note: 'book', shelf: oid(1), tags: [oid(3), oid(2)] },
  ...{ origin: oid(6), extra: { ids: [oid(7)] }, place: { source: oid(8) } },
});

describe('Copying on MongoDB', () => {
  const server = useMongo();
  let orm, Shelf, Tag, dumps;

  beforeEach(async () => {
    const schemas = define();
    ({ Shelf, Tag } = schemas);
    orm = await MikroORM.init({ entities: Object.values(schemas), clientUrl: server.url });
    const rows = {
      Shelf: [{ _id: oid(1) }],
      Tag: [2, 3, 4].map((n) => ({ _id: oid(n), note: `${n}` })),
      Book: [book()],
    };
    for (const [name, list] of Object.entries(rows)) {
      await orm.em.fork().nativeDelete(schemas[name], {});
      await orm.em.fork().insertMany(schemas[name], list);
    }
    dumps = new DumpService(orm);
  });
  afterEach(() => orm.close(true));

  const shelfIn = (em) => em.findOneOrFail(Shelf, oid(1));

  it('extracts what populate names, with the items of a document in their order', async () => {
    const dump = await dumps.extract(await shelfIn(orm.em.fork()), { populate: ['books.tags'] });
    const [loaded] = (await dumps.load(JSON.stringify(dump), { em: orm.em.fork() })).books;
    expect([loaded.origin, loaded.extra, loaded.place.source]).to.eql([oid(6), { ids: [oid(7)] }, oid(8)]);
    expect(loaded.tags.getItems().map(({ note }) => note)).to.eql(['3', '2']);
  });

  it('extracts from the inverse side, and leaves out a many-to-many that is not named', async () => {
    const dump = await dumps.extract(orm.em.fork().getReference(Tag, oid(2)), { populate: ['books'] });
    const [loaded] = (await dumps.load(dump, { em: orm.em.fork() })).books;
    expect([loaded.note, loaded.shelf.id, loaded.tags.isInitialized()]).to.eql(['book', `${oid(1)}`, false]);
    await refusal('INVALID_OPTIONS', () => dumps.restore(dump, { em: orm.em.fork() }), /SQL drivers/);
  });

  it('clones documents under new ids, and shares the items', async () => {
    const em = orm.em.fork();
    const copy = await dumps.clone(await shelfIn(em), { populate: ['books'] });
    await em.persist(copy).flush();
    const saved = await orm.em.getConnection().getDb().collection('book').find({}).toArray();
    expect(copy.id).not.to.equal(`${oid(1)}`);
    expect(saved).to.have.deep.members([book(), { ...book(), _id: copy.books[0]._id, shelf: copy._id }]);
  });

  it('takes all documents for the command, and applies mask rules', async () => {
    const em = orm.em.fork();
    const extract = (mask) => dumps.extract(undefined, { mask, [JOB]: { em, roots: allRoots(em), onDone() {} } });
    const [first, ...others] = await dumps.load(
      await extract({ Book: { note: () => 'masked', '*': 'keep' }, '*': 'keep' }),
      { em },
    );
    expect([first.note, first.tags.length, others.map(({ constructor }) => constructor.name)]).to.eql([
      'masked',
      2,
      ['Shelf', 'Tag', 'Tag', 'Tag'],
    ]);
    await refusal(
      'INVALID_OPTIONS',
      () => extract({ Book: { shelf: null, '*': 'keep' }, '*': 'keep' }),
      /Book\.shelf: .*required/,
    );
  });
});
