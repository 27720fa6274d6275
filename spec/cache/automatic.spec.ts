import { EntityManager, raw, RequestContext, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpExtension, DumpService, getDumpService } from '../../lib';
import { failureOf, refusal } from '../support/failure';
import { Author, Book, ENTITIES, Publisher, Tag, useLibrary } from '../support/library';
import { IS_V6, isAtLeast } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { entity } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { onBothTiers } from './tiers';

const byId = () => ({ orderBy: { id: 'asc' } });
const page = (em) => {
  const options = { first: 2, ...byId() };
  return IS_V6 ? em.findByCursor(Book, {}, options) : em.findByCursor(Book, options);
};

/** Each gives what it has read. */
const READS = {
  find: (em) => em.find(Book, { author: 1 }, { populate: ['tags', 'author.profile'], ...byId() }),
  findOneOrFail: (em) => em.findOneOrFail(Author, { name: 'Ada' }, { populate: ['books'], strategy: 'select-in' }),
  findAndCount: (em) => em.findAndCount(Book, {}, { limit: 2, ...byId() }),
  findByCursor: async (em) => (({ items, totalCount, endCursor }) => [items, totalCount, endCursor])(await page(em)),
  count: (em) => em.count(Book),
  'a repository': (em) => em.getRepository(Book).findAll({ where: { status: 'done' }, ...byId() }),
  'em.populate': async (em) => em.populate(await em.find(Author, {}, byId()), ['books.tags', 'profile']),
  'a one-to-many collection': async (em) => (await em.findOne(Author, 1)).books.loadItems(),
  'a many-to-many collection': async (em) => (await (await em.findOne(Book, 1)).tags.load()).getItems(),
  'the count of a collection': async (em) => (await em.findOne(Author, 1)).books.loadCount(),
  'a reference': async (em) => (await em.findOne(Book, 1)).publisher.load(),
  "a query builder's entities": (em) =>
    em
      .createQueryBuilder(Author, 'a')
      .leftJoinAndSelect('a.books', 'b')
      .orderBy({ 'a.id': 'asc', 'b.id': 'asc' })
      .getResultList(),
  "a query builder's page and count": (em) =>
    em.qb(Book).select('*').orderBy({ id: 'asc' }).limit(2).getResultAndCount(),
  "a query builder's plain rows": (em) =>
    em
      .qb(Book, 'b')
      .select(['b.author', raw('count(*) as books')])
      .groupBy('b.author')
      .execute('all', false),
  "a query builder's one row": (em) => em.qb(Book).select('title').where({ id: 1 }).execute('get'),
  'a lazy column': async (em) => em.populate(await em.findOne(Book, 1), ['text']),
};

onBothTiers('An automatic cache', () => {
  const lib = useLibrary();
  let dumps;
  beforeEach(() => {
    dumps = lib.service({ cache: { automatic: true } });
  });
  afterEach(() => dumps.close());

  const seen = async (read) => {
    const em = lib.fork();
    const result = await read(em);
    return [portrait(result, em), jsonOf(result)];
  };
  const cost = async (read) => (await lib.queriesOf(() => read(lib.fork()))).length;
  async function writeEverywhere() {
    await lib.execute(`update book set title = 'New', text = 'new', author_id = 1 where id in (1, 3)`);
    await lib.execute(`insert into book (id, title, status, author_id) values (5, 'Five', 'done', 1)`);
    await lib.execute(`insert into book_tags (book_id, tag_id) values (1, 3)`);
    await lib.execute(`update publisher set name = 'West'`);
  }

  for (const [name, read] of Object.entries(READS)) {
    it(`answers ${name} without a query, as the ORM does, and follows writes`, async () => {
      const miss = await seen(read);
      expect(await lib.watch(() => seen(read))).to.eql({ result: miss, queries: [] });
      await writeEverywhere();
      const later = await seen(read);
      expect([later, dumps.cacheStats().bypasses]).to.eql([await seen(read), 0]);

      await dumps.close();
      const { result, queries } = await lib.watch(() => seen(read));
      expect(queries).not.to.be.empty;
      expect(later).to.eql(result).and.not.to.eql(miss);
      await lib.reset();
      expect(miss).to.eql(await seen(read));
    });
  }

  it("counts a call once, whatever finds the ORM makes for it, also in a request's context", async () => {
    for (const read of [READS.findOneOrFail, READS.findAndCount, READS.findByCursor]) {
      for (let round = 0; round < 2; round++) await RequestContext.create(lib.orm.em, () => read(lib.orm.em));
    }
    expect(dumps.cacheStats()).to.eql({ hits: 3, misses: 3, bypasses: 0, bypassesByReason: {} });
  });

  const nested = (more) => (em) => em.find(Author, 1, { populate: ['books.tags'], strategy: 'select-in', ...more });
  const unloaded = (em) => em.getReference(Publisher, 1, { wrapped: true });
  /** With the number of queries that each takes. */
  const UNCACHED = {
    'cache: false, with its populated relations': [nested({ cache: false }), 3],
    'refresh: true, with its populated relations': [nested({ refresh: true }), 4],
    'em.refresh': [(em) => em.refresh(em.getReference(Tag, 1)), 1],
    "an entity's init": [(em) => wrap(em.getReference(Tag, 1)).init(), 1],
    "a reference's load with refresh": [(em) => unloaded(em).load({ refresh: true }), 1],
    "a collection's load with refresh": [async (em) => (await em.findOne(Book, 1)).tags.load({ refresh: true }), 1],
    "a collection's load with cache: false": [async (em) => (await em.findOne(Book, 1)).tags.load({ cache: false }), 1],
    'a random order': [(em) => em.find(Tag, {}, { orderBy: { [raw('random()')]: 'asc' } }), 1],
    'a condition on the time': [(em) => em.count(Author, { born: { $lt: raw(`unixepoch('now')`) } }), 1],
    'a condition on the date': [(em) => em.count(Author, { born: { $lt: raw('current_date') } }), 1],
    'a query builder with cache(false)': [(em) => em.createQueryBuilder(Book).cache(false).getResultList(), 1],
    'plain SQL': [(em) => em.execute('select * from book'), 1],
    'loadCount with refresh': [async (em) => (await em.findOne(Author, 1)).books.loadCount({ refresh: true }), 1],
    'loadCount(true)': [async (em) => (await em.findOne(Author, 1)).books.loadCount(true), 1],
    'a lazy load in a transaction': [(em) => em.transactional((inner) => unloaded(inner).load()), 1],
    "a dump's populate": [async (em) => dumps.dump(await em.findOne(Book, 1), { populate: ['tags'] }), 1],
  };
  for (const [name, [read, queries]] of Object.entries(UNCACHED)) {
    it(`asks the database for ${name}`, async () => {
      await nested({})(lib.fork());
      await read(lib.fork());
      expect(await cost(read)).to.equal(queries);
    });
  }

  it('names the relation of each lazy load in its report', async () => {
    for (const name of ['em.populate', 'a many-to-many collection', 'a reference']) await READS[name](lib.fork());
    const rows = dumps.cacheReport().filter(({ method }) => method === 'populate');
    expect(rows.map(({ entity, populate }) => `${entity} by ${populate}`)).to.have.members([
      'Book by Author.books.tags, Author.profile',
      'Tag by Book.tags',
      'Publisher by Book.publisher',
    ]);
  });

  it('gives entities that dump as those of the ORM do', async () => {
    const dumped = async (options) =>
      dumps.dump(await lib.fork().findOne(Author, 1, { populate: ['books'], ...options }));
    const expected = await dumped({ cache: false });
    expect([await dumped({}), await dumped({}), '__stored' in expected]).to.eql([expected, expected, true]);
  });

  it('leaves the fallback of a load, and an extract, to the database', async () => {
    const author = await lib.author();
    const dump = await dumps.dump(author);
    const before = dumps.cacheStats();
    lib.store.clear();
    expect(await cost((em) => dumps.load(dump, { em }))).to.be.above(0);
    await dumps.extract(author, { populate: ['books.tags'] });
    expect(dumps.cacheStats()).to.eql(before);
  });

  it("leaves a call that names it to the ORM's result cache", async () => {
    const read = (em) => em.find(Tag, {}, { cache: 60_000, ...byId() });
    await read(lib.fork());
    await lib.fork().nativeUpdate(Tag, 1, { name: 'new' });
    expect([(await read(lib.fork()))[0].name, dumps.cacheStats().misses]).to.eql(['red', 0]);
  });

  it('flushes once for each call', async () => {
    let flushes = 0;
    const em = lib.fork({ flushMode: 'always', freshEventManager: true });
    em.getEventManager().registerSubscriber({
      beforeFlush: () => {
        flushes++;
      },
    });
    await lib.fork().find(Tag, {}, { fields: ['id'] });
    await em.findOne(Tag, 1);
    await em.find(Tag, {}, { fields: ['id'] });
    expect([flushes, dumps.cacheStats().bypassesByReason]).to.eql([2, {}]);
  });

  it("refuses the global EntityManager and an unknown class with the ORM's own errors", async () => {
    const errors = () => Promise.all([() => lib.orm.em.find(Tag, {}), () => lib.fork().find(Date, {})].map(failureOf));
    const cached = await errors();
    await dumps.close();
    expect(cached.map(String)).to.eql((await errors()).map(String));
  });

  if (isAtLeast('7.2')) {
    it('gives no hit to a call or a fork whose signal is aborted', async () => {
      const reason = new Error('Stop');
      const signal = AbortSignal.abort(reason);
      await READS.count(lib.fork());
      await READS['a reference'](lib.fork());
      const calls = [
        () => lib.fork().count(Book, {}, { signal }),
        () => lib.fork({ signal }).count(Book),
        () => unloaded(lib.fork({ signal })).load(),
      ];
      for (const call of calls) expect((await failureOf(call)).message).to.contain('Stop');
      expect(dumps.cacheStats().bypassesByReason).to.eql({ aborted: 3 });
    });
  }

  it('takes one service for an ORM, until that is closed', async () => {
    await refusal('INVALID_OPTIONS', () => lib.service({ cache: { automatic: true } }), /already has a service/);
    await dumps.close();
    dumps = lib.service({ cache: { automatic: true, entities: [Tag] } });
    const costs = async () => [await cost((em) => em.count(Tag)), await cost((em) => em.count(Book))];
    expect([await costs(), await costs()]).to.eql([
      [1, 1],
      [0, 1],
    ]);
  });
});

onBothTiers('An automatic cache in the configuration', () => {
  const open = useTemporaryOrms();
  const automatic = () => ({ extensions: [DumpExtension.configure({ cache: { automatic: true } })] });

  it('changes nothing for another ORM of the process', async () => {
    const own = await open([entity('Thing')], automatic());
    const other = await open(ENTITIES);
    new DumpService(other.orm);
    await other.fork().count(Tag);
    expect(await other.queriesOf(() => other.fork().count(Tag))).to.have.length(1);
    expect(getDumpService(own.orm).cacheStats().misses).to.equal(0);
  });

  it('runs a forced constructor on a hit, with the error that the ORM gives', async () => {
    let isPicky = false;
    class Thing {
      constructor() {
        if (!isPicky) return;
        isPicky = false;
        throw new Error('Not now');
      }
    }
    const db = await open([entity(Thing)], { ...automatic(), forceEntityConstructor: true });
    await db.fork().insert(Thing, { id: 1 });
    await db.fork().find(Thing, {});
    isPicky = true;
    expect((await failureOf(() => db.fork().find(Thing, {}))).message).to.equal('Not now');
    expect(await db.watch(async () => jsonOf(await db.fork().find(Thing, {})))).to.eql({
      result: [{ id: 1, note: null }],
      queries: [],
    });
    expect(isPicky).to.equal(false);
  });

  it('lets a filter query, also for its own class', async () => {
    const cond = async (_args, _type, em) => ({
      note: (await em.findOne(Thing, 1, { filters: false, disableIdentityMap: true })).note,
    });
    const Thing = entity('Thing', {}, { filters: { alike: { name: 'alike', cond, args: false, default: true } } });
    const db = await open([Thing], automatic());
    await db.fork().insertMany(Thing, [{ note: 'a' }, { note: 'a' }, { note: 'b' }]);
    const counts = () => Promise.all([1, 2].map(() => db.fork().count(Thing)));
    expect(await counts()).to.eql([2, 2]);
    expect(await db.watch(counts)).to.eql({ result: [2, 2], queries: [] });
    await db.fork().nativeUpdate(Thing, 1, { note: 'c' }, { filters: false });
    expect(await counts()).to.eql([1, 1]);
  });

  it("runs a subclass's own find once for each call", async () => {
    let note = 'a';
    const { SqlEntityManager = EntityManager } = module.require('@mikro-orm/sqlite');
    class Narrowing extends SqlEntityManager {
      async find(type, where, options) {
        return (await super.find(type, { ...where, note }, options)).slice(1);
      }
    }
    const Thing = entity('Thing');
    const db = await open([Thing], { ...automatic(), entityManager: Narrowing });
    await db.fork().insertMany(Thing, [{ note: 'a' }, { note: 'a' }, { note: 'a' }, { note: 'b' }]);
    const lengths = async () => [
      (await db.fork().find(Thing, {})).length,
      (await db.fork().findAndCount(Thing, {}))[0].length,
    ];
    expect([await lengths(), await lengths()]).to.eql([
      [2, 2],
      [2, 2],
    ]);
    note = 'b';
    expect(await lengths()).to.eql([0, 0]);
  });
});
