import { RequestContext, wrap } from '@mikro-orm/core';
import { EntityManager, SqliteDriver } from '@mikro-orm/sqlite';
import { expect } from 'chai';
import { MemoryStore } from '../../lib';
import { IS_V6, isAtLeast } from '../support/orm';
import { jsonOf } from '../support/portrait';
import { entity, manyToMany, manyToOne, oneToMany } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { usesGraph } from './tiers';
import { withCache } from './watcher/pair';

const byId = () => ({ orderBy: { id: 'asc' } });
const things = (em) => em.find('Thing', {}, byId());
const idsOf = (rows) => [...rows].map(({ id }) => id);

describe('A graph', () => {
  const open = useTemporaryOrms();
  async function start(propertiesOf = () => ({}), options = {}, config = {}) {
    const Owner = entity('Owner', { things: oneToMany(() => Thing, { mappedBy: 'owner', ...byId() }) });
    const Thing = entity('Thing', { owner: manyToOne(() => Owner), ...propertiesOf(Owner) }, options);
    const db = withCache(await open([Owner, Thing], config), new MemoryStore(), { automatic: true });
    await db.fork().insert(Owner, { id: 1 });
    await db.fork().insertMany(Thing, [
      { id: 1, owner: 1 },
      { id: 2, owner: 1 },
    ]);
    return db;
  }
  const withOwners = (em) => em.find('Thing', {}, { populate: ['owner'], ...byId() });

  const FORKS = {
    'holds nothing': [() => {}, true],
    'holds an equal row': [(em) => em.findOne('Owner', 1), true],
    'holds a reference': [(em) => em.getReference('Thing', 2), true],
    'holds an edited row': [async (em) => Object.assign(await em.findOne('Owner', 1), { note: 'edited' }), false],
    'holds a part of a row': [(em) => em.findOne('Thing', 1, { fields: ['note'] }), false],
    'has loaded the other side': [(em) => em.findOne('Owner', 1, { populate: ['things'] }), false],
    'listens to onLoad': [(em) => em.getEventManager().registerSubscriber({ onLoad() {} }), false],
    'flushes before each query': [(em) => em.setFlushMode('always'), false],
  };
  for (const [name, [prepare, isUsed]] of Object.entries(FORKS)) {
    it(`${isUsed ? 'answers' : 'leaves to the rows'} a fork that ${name}`, async () => {
      const db = await start();
      await withOwners(db.fork());
      const em = db.fork({ cloneEventManager: true, flushMode: 'commit' });
      await prepare(em);
      const { result, queries } = await db.watch(() => usesGraph(db, () => withOwners(em)));
      expect([result, queries.filter((sql) => / from .thing/.test(sql))]).to.eql([isUsed, []]);
    });
  }

  it('fills a many-to-many without an inverse side in a row that the fork holds', async () => {
    const db = await start((Owner) => ({ fans: manyToMany(() => Owner, { owner: true }) }));
    await db.execute('insert into thing_fans (thing_id, owner_id) values (1, 1)');
    const withFans = (em) => em.find('Thing', {}, { populate: ['fans'], ...byId() });
    await withFans(db.fork());
    const em = db.fork();
    const held = await em.findOne('Thing', 1);
    expect([await usesGraph(db, () => withFans(em)), held.fans.getIdentifiers()]).to.eql([true, [1]]);
  });

  it('is not made of a result that another call has added to', async () => {
    const db = await start();
    const em = db.fork();
    await Promise.all([withOwners(em), em.findOne('Owner', 1, { populate: ['things'] })]);
    const [thing] = await withOwners(db.fork());
    expect(thing.owner.things.isInitialized()).to.equal(false);
  });

  it('is made from the arguments as they were when the call began', async () => {
    const db = await start();
    const where = { id: 1 };
    const found = db.fork().find('Thing', where);
    where.id = 2;
    expect([(await found)[0].id, (await db.fork().find('Thing', { id: 1 }))[0].id]).to.eql([1, 1]);
  });

  it('is not made if a formula refuses to be asked outside a query', async () => {
    const formula = (alias) => `(${alias.toString() === 'table' ? alias.missing() : 1})`;
    const db = await start(() => ({ one: { type: 'integer', formula } }));
    for (let round = 0; round < 2; round++) expect((await things(db.fork()))[0].one).to.equal(1);
    expect(db.dumps.cacheStats()).to.include({ hits: 1, misses: 1 });
  });

  /** Runs the change when the next query has got its rows. */
  function afterNextQuery({ orm }, change) {
    const driver = orm.em.getDriver();
    const { find } = driver;
    driver.find = (...args) => {
      driver.find = find;
      return find.apply(driver, args).finally(change);
    };
  }

  it('is not kept under what a formula gives only after the query', async () => {
    let minute = 1;
    const db = await start(() => ({ minute: { type: 'integer', formula: () => `(${minute})` } }));
    afterNextQuery(db, () => minute++);
    expect([(await things(db.fork()))[0].minute, (await things(db.fork()))[0].minute]).to.eql([1, 2]);
  });

  it("is not kept if the ORM's settings have changed during the call", async () => {
    const db = await start();
    const { config } = db.orm;
    const usual = config.get('loadStrategy');
    afterNextQuery(db, () => config.set('loadStrategy', 'select-in'));
    await things(db.fork());
    config.set('loadStrategy', usual);
    expect(await usesGraph(db, () => things(db.fork()))).to.equal(false);
  });

  it('is kept for each tenant of a filter', async () => {
    const db = await start(undefined, { filters: { own: { name: 'own', default: true, cond: ({ id }) => ({ id }) } } });
    const read = (id) => {
      const em = db.fork();
      em.setFilterParams('own', { id });
      return things(em);
    };
    for (const id of [1, 2]) await read(id);
    for (const id of [1, 2]) {
      expect(
        await usesGraph(db, async () => expect(jsonOf(await read(id))).to.eql([{ id, note: null, owner: 1 }])),
      ).to.equal(true);
    }
  });

  describe('of a call through orm.em, whose filters the ORM takes for a joined relation,', () => {
    const inRequest = ({ orm }, prepare, pick = () => orm.em) =>
      RequestContext.create(orm.em, async () => {
        prepare(orm.em);
        const owner = await pick().findOne('Owner', 1, { populate: ['things'], strategy: 'joined' });
        return idsOf(owner.things);
      });

    it('is kept for each tenant', async () => {
      const db = await start(undefined, {
        filters: { own: { name: 'own', default: true, cond: ({ id }) => ({ id }) } },
      });
      const read = (id) => inRequest(db, (em) => em.setFilterParams('own', { id }));
      expect([await read(1), await read(2), await read(1)]).to.eql([[1], [2], [1]]);
      expect(await usesGraph(db, () => read(2))).to.equal(true);
    });

    it("is not that of the same call on the request's fork", async () => {
      const db = await start();
      const addFilter = (em) =>
        IS_V6
          ? em.addFilter('first', { id: 1 }, ['Thing'])
          : em.addFilter({ name: 'first', cond: { id: 1 }, entity: ['Thing'] });
      const read = (pick) => inRequest(db, addFilter, pick);
      const picks = [() => db.orm.em, () => db.orm.em.getContext()];
      const cached = [await read(picks[0]), await read(picks[1]), await read(picks[0]), await read(picks[1])];
      await db.dumps.close();
      const plain = [await read(picks[0]), await read(picks[1])];
      expect(cached).to.eql([...plain, ...plain]);
    });
  });

  const filteredBy = (cond) => ({ filters: { own: { name: 'own', default: true, cond } } });
  const asUser = (db, id) => {
    const em = db.fork();
    em.setFilterParams('own', { id });
    return em;
  };

  it('is not made of what a filter has loaded for one user', async () => {
    const cond = async ({ id }, _type, em) => {
      if (id === 1) await em.findOne('Owner', 1, { filters: false });
      return {};
    };
    const db = await start(undefined, filteredBy(cond), { autoJoinRefsForFilters: false });
    const isOwnerLoaded = async (id) => wrap((await things(asUser(db, id)))[0].owner).isInitialized();
    expect([await isOwnerLoaded(1), await isOwnerLoaded(2), await isOwnerLoaded(1)]).to.eql([true, false, true]);
  });

  it('is neither made nor used where a filter goes by the options of the query', async () => {
    const cond = ({ id }, _type, _em, options) => {
      if (id === 1) options.limit = 1;
      return {};
    };
    const db = await start(undefined, filteredBy(cond));
    const seen = [];
    for (const id of [1, 2, 1]) seen.push(idsOf(await things(asUser(db, id))));
    expect(seen).to.eql([[1], [1, 2], [1]]);
  });

  it('is not made while the onLoad of an earlier read may add to the result', async () => {
    let isFirst = true;
    const loadOwner = async ({ em }) => {
      if (!isFirst) return;
      isFirst = false;
      await em.findOne('Owner', 1);
    };
    const Note = entity('Note', {}, { hooks: { onLoad: [loadOwner] } });
    const Owner = entity('Owner');
    const Thing = entity('Thing', { owner: manyToOne(() => Owner) });
    const db = withCache(await open([Note, Owner, Thing]), new MemoryStore(), { automatic: true });
    for (const [type, row] of [
      [Note, {}],
      [Owner, {}],
      [Thing, { owner: 1 }],
    ])
      await db.fork().insert(type, { id: 1, ...row });
    const em = db.fork();
    await em.qb(Note).getResultList();
    await things(em);
    expect(wrap((await things(db.fork()))[0].owner).isInitialized()).to.equal(false);
  });

  it('leaves a findOne to its filters if the row has entered the fork only since the call began', async function () {
    if (!isAtLeast('6.6')) this.skip();
    const db = await start(
      undefined,
      filteredBy(({ id }) => ({ id })),
    );
    const em = asUser(db, 1);
    const filtered = em.findOne('Thing', 2);
    em.merge('Thing', { id: 2, note: null, owner: 1 });
    expect(await filtered).to.equal(null);
  });

  it('is not kept under a buffer that the caller has changed since', async () => {
    const db = await start(() => ({ code: { type: 'blob', nullable: true } }));
    for (const id of [1, 2]) await db.fork().nativeUpdate('Thing', id, { code: Buffer.from([id]) });
    const code = Buffer.from([1]);
    const found = db.fork().find('Thing', { code });
    code[0] = 2;
    await found;
    expect(idsOf(await db.fork().find('Thing', { code: Buffer.from([1]) }))).to.eql([1]);
  });

  it('is not shared by calls with other comments, nor used for options that are no plain object', async () => {
    const db = await start();
    const isGraph = (options) => usesGraph(db, () => db.fork().find('Thing', {}, options));
    const seen = [];
    for (const options of [{ comments: 'a' }, { comments: 'a' }, { comments: 'b' }, {}, Object.create({ limit: 1 })]) {
      seen.push(await isGraph(options));
    }
    expect(seen).to.eql([false, true, false, false, false]);
  });

  const SUBCLASSES = {
    entityManager: (narrow) =>
      class extends EntityManager {
        processWhere(type, where, ...rest) {
          return super.processWhere(type, narrow(where), ...rest);
        }
      },
    driver: (narrow) =>
      class extends SqliteDriver {
        find(type, where, options) {
          return super.find(type, narrow(where), options);
        }
      },
  };
  for (const [option, subclass] of Object.entries(SUBCLASSES)) {
    it(`is not made if the ${option} is a subclass, which may add to a query`, async () => {
      let tenant = 1;
      const db = await start(undefined, {}, { [option]: subclass((where) => ({ ...where, id: tenant })) });
      const seen = [];
      for (tenant of [1, 2, 1]) seen.push(idsOf(await things(db.fork())));
      expect([seen, db.dumps.cacheStats().hits]).to.eql([[[1], [2], [1]], 1]);
    });
  }

  const thingsOf = async (em, id) =>
    idsOf((await em.findOne('Owner', id, { populate: ['things'], strategy: 'select-in' })).things);

  it('is not made of an unsaved move that its fork has taken over from another', async () => {
    const db = await start();
    const em = db.fork({ flushMode: 'commit' });
    (await em.findOne('Thing', 1, { fields: ['note'] })).owner = em.getReference('Owner', 2);
    await thingsOf(em.fork({ clear: false }), 1);
    expect(await thingsOf(db.fork(), 1)).to.eql([1, 2]);
  });

  it('is not made of a call whose relation the ORM reads in another fork', async () => {
    const db = await start(undefined, {}, { disableIdentityMap: true });
    await db.fork().insert('Owner', { id: 2 });
    expect([await thingsOf(db.fork(), 2), await thingsOf(db.fork(), 2)]).to.eql([[], []]);
    await db.fork().insert('Thing', { id: 3, owner: 2 });
    expect(await thingsOf(db.fork(), 2)).to.eql([3]);
  });

  it('fires the onLoad that an earlier read has left for the next finder', async () => {
    const fired = [];
    const db = await start(undefined, { hooks: { onLoad: [({ entity }) => fired.push(entity.id)] } });
    const firedAround = async (options) => {
      const em = db.fork();
      await em.qb('Thing').orderBy({ id: 'asc' }).getResultList();
      const before = fired.splice(0);
      return { isGraph: await usesGraph(db, () => em.find('Owner', {}, options)), before, after: fired.splice(0) };
    };
    await db.fork().find('Owner', {});
    expect(await firedAround({ cache: false })).to.eql({ isGraph: false, before: [], after: [1, 2] });
    expect(await firedAround({})).to.eql({ isGraph: true, before: [], after: [1, 2] });
  });

  it('leaves to the rows a fork that holds a row of a class with a table for each subclass', async function () {
    if (!isAtLeast('7.0')) this.skip();
    const Pet = entity(class Pet {}, {}, { inheritance: 'tpt' });
    const Dog = entity(class Dog extends Pet.meta.class {}, {}, { extends: Pet });
    const db = withCache(await open([Pet, Dog]), new MemoryStore(), { automatic: true });
    const writer = db.fork();
    await writer.persist(writer.create(Dog, { id: 1 })).flush();
    await db.fork().find(Dog, {});
    const em = db.fork();
    em.getReference(Dog, 1);
    const inFork = (fork) => usesGraph(db, () => fork.find(Dog, {}));
    expect([await inFork(db.fork()), await inFork(em)]).to.eql([true, false]);
  });

  it('is not made of a large JSON column, whose rows are quicker', async () => {
    const db = await start(() => ({ extra: { type: 'json', nullable: true } }));
    await db.fork().nativeUpdate('Thing', {}, { extra: { list: Array.from({ length: 1000 }, (_, n) => ({ n })) } });
    await things(db.fork());
    expect(await db.watch(() => usesGraph(db, () => things(db.fork())))).to.eql({ result: false, queries: [] });
  });
});
