import { FlushMode, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { refusal } from '../support/failure';
import { Author, Book, idsOf, Profile, Tag, useLibrary } from '../support/library';
import { IS_V6, onEachDatabase } from '../support/orm';
import { jsonOf } from '../support/portrait';

onEachDatabase('References', (database) => {
  const lib = useLibrary(database);
  let em, author, dump;
  beforeEach(async () => {
    em = lib.fork();
    author = await lib.author();
    dump = await lib.dumps.dump(author);
  });
  const load = (options = {}, service = lib.dumps) => lib.watch(() => service.load(dump, { em, ...options }));

  it('come from the store in one read, without what the fork holds', async () => {
    const reads: string[][] = [];
    const store = {
      ...lib.store,
      getMany: (keys) => (reads.push(keys), lib.store.getMany(keys)),
      setMany() {},
      deleteMany() {},
    };
    await em.findOne(Tag, 1);
    const { result, queries } = await load({}, lib.service({ store }));
    expect(reads).to.have.length(1);
    expect(reads[0]).to.have.members(['Profile:1', 'Book:1', 'Book:2', 'Publisher:1', 'Tag:2']);
    expect([queries, jsonOf(result)]).to.eql([[], jsonOf(author)]);
  });

  it('have their latest stored state, where a self-contained dump is frozen', async () => {
    const frozen = await lib.dumps.dump(author, { selfRef: true });
    await lib.execute(`update book set title = 'Newer' where id = 1`);
    await lib.dumps.dump(await lib.author());
    expect((await load()).result.books[0].title).to.equal('Newer');
    expect((await lib.dumps.load(frozen, { em: lib.fork() })).books[0].title).to.equal('One');
  });

  it('come from the database in one query a class, and refill the store', async () => {
    lib.store.clear();
    const { result, queries } = await load();
    expect(queries).to.have.length(4);
    expect(queries.filter((sql) => / in \(1, 2\)/.test(sql))).to.have.length(2);
    expect(jsonOf(result)).to.eql(jsonOf(author));
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
    expect((await load({ em: lib.fork() })).queries).to.eql([]);
  });

  it('never make the fork flush', async () => {
    em = lib.fork({ flushMode: FlushMode.ALWAYS });
    (await em.findOne(Book, 4)).title = 'Pending';
    lib.store.clear();
    expect((await load()).queries.filter((sql) => !sql.startsWith('select'))).to.eql([]);
  });

  it("are read in the fork's transaction, and then refill nothing", async () => {
    lib.store.clear();
    await em.begin();
    await em.nativeUpdate(Book, 1, { title: 'Uncommitted' });
    const { result } = await load();
    await em.rollback();
    expect([result.books[0].title, lib.store.size]).to.eql(['Uncommitted', 0]);
  });

  it("are read with the fork's filters, which apply nowhere else", async () => {
    const filtered = () => {
      const fork = lib.fork();
      if (IS_V6) fork.addFilter('done', { status: 'done' }, [Book]);
      else fork.addFilter({ name: 'done', cond: { status: 'done' }, entity: [Book] });
      return fork;
    };
    expect(idsOf((await load({ em: filtered() })).result.books)).to.eql([1, 2]);
    lib.store.clear();
    expect(idsOf((await load({ em: filtered(), onMissing: 'ignore' })).result.books)).to.eql([1]);
  });

  it('are asked of refAlternative after the store and before the database', async () => {
    await lib.dumps.evict('Book:2', 'Tag:1');
    const asked = {};
    const refAlternative = async (key, context) => {
      asked[key] = [context.em === em, context.entityClass, context.where];
      return context.entityClass === Book ? context.em.findOne(Book, context.where) : undefined;
    };
    const { result, queries } = await load({ refAlternative });
    expect(asked).to.eql({ 'Book:2': [true, Book, { id: 2 }], 'Tag:1': [true, Tag, { id: 1 }] });
    expect(queries).to.have.length(2);
    expect(jsonOf(result)).to.eql(jsonOf(author));
  });

  it("take an answer of refAlternative that a transaction's outer fork holds", async () => {
    await lib.dumps.evict('Book:2');
    const held = em.getReference(Book, 2);
    const refAlternative = (_key, { em, entityClass, where }) => em.findOne(entityClass, where);
    const { result } = await em.transactional((inner) => load({ em: inner, refAlternative }));
    expect(result.books[1]).to.equal(held);
  });

  it("refuse an answer of refAlternative that is another fork's, or of another class", async () => {
    await lib.dumps.evict('Book:2');
    for (const answer of [author.books[1], em.getReference(Tag, 3), 'text']) {
      await refusal('INVALID_OPTIONS', () => load({ refAlternative: () => answer }), /refAlternative/);
    }
  });

  it('fail with their key and path if they are nowhere, leaving nothing of the dump', async () => {
    await lib.dumps.evict('Tag:2');
    const error = await refusal('MISSING_REFERENCE', () => load({ fetchMissing: false }), /"Tag:2".*onMissing/);
    expect(error.path).to.equal('Author.books[0].tags[1]');
    await refusal('MISSING_REFERENCE', () => lib.dumps.loadSync(dump, { em }));
    await lib.execute('delete from tag where id = 2');
    await refusal('MISSING_REFERENCE', () => load(), /database/);
    expect(em.getUnitOfWork().getIdentityMap().keys()).to.eql([]);
  });

  it("leave their collection, or stay uninitialized, with onMissing: 'ignore'", async () => {
    await lib.dumps.evict('Book:1', 'Profile:1');
    const { result } = await load({ fetchMissing: false, onMissing: 'ignore' });
    expect([idsOf(result.books), result.profile instanceof Profile, wrap(result.profile).isInitialized()]).to.eql([
      [2],
      true,
      false,
    ]);
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
  });

  it('follow the database where it contradicts the dump, and flush nothing', async () => {
    dump = await lib.dumps.dump(await lib.fork().find(Author, [1, 2], { populate: ['books'], orderBy: { id: 'asc' } }));
    await lib.execute('update book set author_id = 2 where id = 1');
    await lib.dumps.dump(await lib.author(2));
    const { result, queries } = await load();
    expect(queries).to.have.length(1);
    expect(result.map(({ books }) => idsOf(books))).to.eql([[2], [3, 4, 1]]);
    expect(await lib.queriesOf(() => em.flush())).to.eql([]);
  });

  it('are read again with refresh', async () => {
    const held = Object.assign(await em.findOne(Book, 1, { populate: ['text'] }), { title: 'Edited' });
    await lib.execute(`update book set title = 'Newer' where id = 1`);
    await lib.dumps.evict('Book:1');
    await load({ refresh: true });
    expect([held.title, await lib.queriesOf(() => em.flush())]).to.eql(['Newer', []]);
  });

  it('are read in chunks that the driver accepts', async () => {
    await lib.execute(
      `insert into tag (id, name) with recursive n(i) as (select 100 union all select i + 1 from n where i < 12099) select i, 't' from n`,
    );
    await lib.execute('insert into book_tags (book_id, tag_id) select 4, id from tag where id >= 100');
    dump = await lib.dumps.dump(await lib.fork().findOne(Book, 4, { populate: ['tags'] }));
    lib.store.clear();
    const { result, queries } = await load();
    expect([result.tags.count(), queries.length]).to.eql([12000, 2]);
  });
});
