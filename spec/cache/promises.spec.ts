import { EntitySchema, LockMode, NotFoundError, raw, RequestContext } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService, Dumpable, MemoryStore } from '../../lib';
import { failureOf, refusal } from '../support/failure';
import { IS_LOWEST, IS_V6, isAtLeast } from '../support/orm';
import { jsonOf } from '../support/portrait';
import { needsPostgres, secondDatabaseUrl } from '../support/postgres';
import { entity, manyToOne, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { useShop } from './shop';

describe('A cached call', () => {
  const events: string[] = [];
  class Listener {
    onLoad({ entity }) {
      events.push(`${entity.constructor.name} ${entity.id}`);
    }
  }
  const shop = useShop('SQLite', { config: () => ({ subscribers: [new Listener()] }) });
  const product = (em, id = 1) => em.findOne(shop.Product, id, { populate: ['maker', 'labels'] });
  const maker = (em) => em.findOne(shop.Maker, { slug: 'one' }, { populate: ['products'] });
  const cached = (em = shop.fork()) => shop.dumps.cached(em);
  const reasons = () => shop.dumps.cacheStats().bypassesByReason;

  describe('gives the same answer:', () => {
    it('with each hook fired once, on a miss and on a hit', async () => {
      const fired = async (em) => ((events.length = 0), await product(em), events.toSorted());
      const expected = await fired(shop.fork());
      expect([await fired(cached()), await fired(cached())]).to.eql([expected, expected]);
      expect(shop.dumps.cacheStats()).to.eql({ hits: 1, misses: 1, bypasses: 0, bypassesByReason: {} });
    });

    it("with the fork's own instances and edits", async () => {
      await maker(cached());
      const em = shop.fork({ flushMode: 'commit' });
      const held = Object.assign(await em.findOne(shop.Product, 1), { price: 9 });
      const { result, queries } = await shop.watch(() => maker(cached(em)));
      expect([result.products[0] === held, held.price, queries]).to.eql([true, 9, []]);
    });

    it('with an older row of the fork brought up to date', async () => {
      const em = shop.fork();
      const held = await em.findOne(shop.Product, 1);
      await shop.fork().nativeUpdate(shop.Product, 1, { price: 9 });
      await maker(cached());
      await cached(em).find(shop.Product, { maker: 1 });
      expect([held.price, reasons()]).to.eql([9, { 'fork state': 1 }]);
    });

    it('after the automatic flush', async () => {
      const em = shop.fork();
      await cached().count(shop.Label);
      em.create(shop.Label, {});
      expect(await cached(em).count(shop.Label)).to.equal(4);
    });

    it("with the ORM's cursors and errors", async () => {
      const page = (em, after) => {
        const options = { first: 2, after, orderBy: { id: 'asc' } };
        return IS_V6 ? em.findByCursor(shop.Product, {}, options) : em.findByCursor(shop.Product, options);
      };
      const pages = async (em) =>
        [await page(em()), await page(em(), await page(em()))].map((cursor) => [
          jsonOf(cursor.items),
          cursor.totalCount,
          cursor.hasNextPage,
          cursor.endCursor,
        ]);
      const expected = await pages(shop.fork);
      expect(await pages(cached)).to.eql(expected);
      expect(await shop.watch(() => pages(cached))).to.eql({ result: expected, queries: [] });
      expect(await failureOf(() => cached().findOneOrFail(shop.Product, 9))).to.be.instanceOf(NotFoundError);
      expect(
        (await failureOf(() => cached().findOneOrFail(shop.Product, 9, { failHandler: () => new Error('own') })))
          .message,
      ).to.equal('own');
      expect((await failureOf(() => cached().find(shop.Product, { nothing: 1 }))).message).to.contain('nothing');
    });

    it('in the current context, and outside the identity map where that is asked for', async () => {
      const reads = shop.dumps.cached();
      await RequestContext.create(shop.orm.em, async () =>
        expect(await product(reads)).to.equal(shop.orm.em.getReference(shop.Product, 1)),
      );
      const em = shop.fork();
      await cached(em).find(shop.Label, {}, { disableIdentityMap: true });
      expect(em.getUnitOfWork().getIdentityMap().keys()).to.eql([]);
    });
  });

  describe('leaks nothing:', () => {
    it('no unsaved or uncommitted state', async () => {
      const em = shop.fork({ flushMode: 'commit' });
      (await em.findOne(shop.Product, 1)).price = 9;
      await maker(cached(em));
      await failureOf(() =>
        em.transactional(async (inner) => (await inner.flush(), await maker(cached(inner)), expect.fail())),
      );
      const { result, queries } = await shop.watch(() => maker(cached()));
      expect([result.products[0].price, queries, reasons()]).to.eql([1, [], { transaction: 1 }]);
    });

    it('no entry to a call with other conditions or options', async () => {
      const calls = () => [
        [{ slug: 'one' }],
        [{ slug: 'two' }],
        [{ slug: /^o/ }],
        [{ slug: /^t/ }],
        [{ id: 1 }],
        [{ id: { $ne: 1 } }],
        [{ slug: raw('?', ['one']) }],
        [{ slug: raw('?', ['two']) }],
        [{ [raw('length(slug) + ?', [0])]: 3 }],
        [{ [raw('length(slug) + ?', [1])]: 3 }],
        [{}, { orderBy: { id: 'desc' } }],
        [{}, { orderBy: { id: 'asc' } }],
        [{}, { limit: 1 }],
        [{}, { fields: ['slug'] }],
        [{}, { populate: ['products'] }],
      ];
      const all = async (em) => {
        const results = [];
        for (const call of calls()) results.push(jsonOf(await em().find(shop.Maker, ...call)));
        return results;
      };
      const expected = await all(shop.fork);
      expect(await all(cached)).to.eql(expected);
      expect(await shop.watch(() => all(cached))).to.eql({ result: expected, queries: [] });
    });
  });

  describe('asks the database', () => {
    const BYPASSES = {
      refresh: (em) => em.find(shop.Label, {}, { refresh: true }),
      unkeyable: (em) => em.find(shop.Label, {}, { ofOwnDriver: () => 1 }),
    };
    for (const [reason, call] of Object.entries(BYPASSES)) {
      it(`for the reason "${reason}"`, async () => {
        expect([await shop.cost(call), await shop.cost(call), reasons()]).to.eql([1, 1, { [reason]: 2 }]);
      });
    }

    it('for a lock, with the error that it gives', async () => {
      const call = (em) => failureOf(() => em.find(shop.Label, {}, { lockMode: LockMode.PESSIMISTIC_READ }));
      expect([(await call(cached())).message, reasons()]).to.eql([(await call(shop.fork())).message, { lock: 1 }]);
    });

    it('after invalidate(), for those classes or for all', async () => {
      const costs = async () => [
        await shop.cost((em) => em.find(shop.Label, 1)),
        await shop.cost((em) => em.find(shop.Country, 'no')),
      ];
      await costs();
      await shop.dumps.invalidate(shop.Label);
      expect(await costs()).to.eql([1, 0]);
      await shop.dumps.invalidate();
      expect(await costs()).to.eql([1, 1]);
      await refusal('INVALID_OPTIONS', () => shop.dumps.invalidate(Date), /classes/);
    });

    it('after a statement that it does not understand', async () => {
      await product(cached());
      await shop.execute('create table other (id integer)');
      expect(await shop.cost(product)).to.be.above(0);
    });
  });

  describe('still hits', () => {
    const byForeignKey = (em) => em.find(shop.Product, { maker: 1 }, { populate: ['variants'] });
    const OTHER_ROWS = {
      'an update': (em) => em.nativeUpdate(shop.Product, 3, { price: 7 }),
      'a flush': async (em) => (Object.assign(await em.findOne(shop.Maker, 2), { slug: 'other' }), em.flush()),
      'an insert': (em) => (em.create(shop.Product, { maker: 2, labels: [3], variants: [{ size: 1 }] }), em.flush()),
      'a move': (em) => em.nativeUpdate(shop.Product, 3, { maker: 3 }),
      'a delete': (em) => em.nativeDelete(shop.Label, 3),
    };
    for (const [name, write] of Object.entries(OTHER_ROWS)) {
      it(`by key, unique column and foreign key after ${name} of another row`, async () => {
        for (const read of [product, maker, byForeignKey]) await read(cached());
        await write(shop.fork());
        for (const read of [product, maker, byForeignKey]) expect(await shop.cost(read), String(read)).to.equal(0);
      });
    }

    it('after one miss', async () => {
      await product(cached());
      await shop.fork().nativeUpdate(shop.Maker, 1, { note: 'new' });
      expect([(await product(cached())).maker.note, await shop.cost(product)]).to.eql(['new', 0]);
    });

    /** Runs the work when a query has read its rows, before it returns. */
    function duringQuery(work) {
      const driver = shop.orm.em.getDriver();
      const { find } = driver;
      driver.find = async (...args) => {
        driver.find = find;
        const rows = await find.apply(driver, args);
        await work();
        return rows;
      };
    }
    const label = (em) => em.find(shop.Label, 1);

    it('on a table that is written during each query', async () => {
      for (const note of ['a', 'b']) {
        duringQuery(() => shop.fork().nativeUpdate(shop.Label, 2, { note }));
        await label(cached());
      }
      expect(await shop.cost(label)).to.equal(0);
    });

    it('with one query for concurrent misses, each in its own fork', async () => {
      const { result, queries } = await shop.watch(() => Promise.all([1, 2, 3].map(() => label(cached()))));
      expect([queries.length, new Set(result.flat()).size]).to.eql([1, 3]);
    });

    it('but shares and keeps no query that began before a write', async () => {
      let later;
      duringQuery(async () => {
        await shop.fork().nativeUpdate(shop.Label, 1, { note: 'new' });
        later = await label(cached());
      });
      const earlier = await label(cached());
      expect([earlier, later, await label(cached())].map(([{ note }]) => note)).to.eql([null, 'new', 'new']);
    });
  });

  it('logs its outcome under debug', async () => {
    const lines: string[] = [];
    shop.orm.config.getLogger().log = (_namespace, message) => lines.push(message);
    for (const refresh of [false, false, true]) await cached().find(shop.Label, {}, { refresh });
    expect(lines.map((line) => /^cached find of Label: (hit|miss|bypass \(refresh\))/.exec(line)?.[1])).to.eql([
      'miss',
      'hit',
      'bypass (refresh)',
    ]);
  });

  it('needs the option, and a store that can', async () => {
    await refusal('INVALID_OPTIONS', () => new DumpService(shop.orm).cached(), /cache: true/);
    const store = { getMany() {}, setMany() {}, deleteMany() {} };
    await refusal('INVALID_OPTIONS', () => new DumpService(shop.orm, { cache: true, store }), /claimFacts/);
  });
});

describe('The query cache', () => {
  const open = useTemporaryOrms();
  async function start(entities, { cache = true, store = new MemoryStore(), ...config } = {}, database?) {
    const db = await open(entities, config, database);
    const dumps = new DumpService(db.orm, { cache, store });
    const twice = async (em, call) => {
      const first = jsonOf(await call(dumps.cached(em())));
      const { result, queries } = await db.watch(() => call(dumps.cached(em())));
      expect(jsonOf(result)).to.eql(first);
      return [first, queries.length];
    };
    return { ...db, dumps, store, twice, reasons: () => dumps.cacheStats().bypassesByReason };
  }

  let tenant;
  const TENANTS = {
    'a filter parameter': [
      { cond: ({ name }) => ({ note: name }) },
      (em, name) => em.setFilterParams('tenant', { name }),
    ],
    'a filter that reads outside state': [
      { cond: async () => ({ note: tenant }), args: false },
      (_em, name) => (tenant = name),
    ],
  };
  for (const [way, [filter, enter]] of Object.entries(TENANTS)) {
    for (const depth of [0, 2]) {
      it(`keeps tenants apart by ${way}, ${depth} relations from the root`, async () => {
        const Far = entity('Far', {}, { filters: { tenant: { name: 'tenant', default: true, ...filter } } });
        const Middle = entity('Middle', { fars: { kind: 'm:n', entity: () => Far, eager: true } });
        const Near = entity('Near', { middle: manyToOne(() => Middle, { eager: true }) });
        const db = await start([Far, Middle, Near]);
        const em = db.fork();
        em.create(Near, { middle: { fars: [{ note: 'a' }, { note: 'b' }] } });
        await em.flush();
        for (const name of ['a', 'b', 'a']) {
          const fork = () => ((em) => (enter(em, name), em))(db.fork());
          const read = async (reads) =>
            (depth ? (await reads.find(Near, 1))[0].middle.fars.getItems() : await reads.find(Far, {})).map(
              ({ note }) => note,
            );
          expect(await db.twice(fork, read)).to.eql([await read(fork()), 0]);
        }
      });
    }
  }

  it("gives a process no other tenant's entry for a class that it did not expect to be filtered", async () => {
    const Far = entity(
      'Far',
      {},
      {
        filters: {
          tenant: { name: 'tenant', default: true, args: false, cond: () => (tenant ? { note: tenant } : {}) },
        },
      },
    );
    const Middle = entity('Middle', { fars: { kind: 'm:n', entity: () => Far, eager: true } });
    const Near = entity('Near', { middle: manyToOne(() => Middle, { eager: true }) });
    const db = await start([Far, Middle, Near]);
    const em = db.fork();
    em.create(Near, { middle: { fars: [{ note: 'a' }, { note: 'b' }] } });
    await em.flush();
    for (const [name, count] of [
      [undefined, 2],
      ['a', 1],
    ]) {
      tenant = name;
      const dumps = new DumpService(db.orm, { cache: true, store: db.store });
      expect((await dumps.cached(db.fork()).find(Near, 1))[0].middle.fars).to.have.length(count);
    }
  });

  it('keeps tenants apart by a filter that a fork adds for one class', async () => {
    const Thing = entity(class Thing {});
    const db = await start([Thing]);
    await db.fork().insertMany(Thing, [{ note: 'a' }, { note: 'b' }]);
    const filtered = () => {
      const [em, entity] = [db.fork(), [Thing.meta.class]];
      if (IS_V6) em.addFilter('tenant', { note: 'a' }, entity);
      else em.addFilter({ name: 'tenant', cond: { note: 'a' }, entity });
      return em;
    };
    expect(await db.twice(db.fork, (em) => em.count(Thing))).to.eql([2, 0]);
    expect(await db.twice(filtered, (em) => em.count(Thing))).to.eql([1, 0]);
  });

  it("lets no call share another tenant's query, whatever filters each expected", async () => {
    const cond = (_args, _type, em) =>
      em.getFilterParams('tenant') ? { note: em.getFilterParams('tenant').name } : {};
    const Far = entity('Far', {}, { filters: { tenant: { name: 'tenant', default: true, args: false, cond } } });
    const Near = entity('Near', { fars: { kind: 'm:n', entity: () => Far } });
    const db = await start([Far, Near]);
    const [em, own] = [db.fork(), db.fork()];
    em.create(Near, { fars: [{ note: 'a' }, { note: 'b' }] });
    await em.flush();
    own.setFilterParams('tenant', { name: 'a' });
    const results = await Promise.all(
      [db.fork(), own].map((fork) => db.dumps.cached(fork).find(Near, {}, { populate: ['*'] })),
    );
    expect(results.map(([{ fars }]) => fars.length)).to.eql([2, 1]);
  });

  it('takes the arguments as they were when it was called', async () => {
    const Thing = entity('Thing');
    const db = await start([Thing]);
    await db.fork().insertMany(Thing, [{ note: 'a' }, { note: 'b' }]);
    const where = { note: 'a' };
    const found = db.dumps.cached(db.fork()).findOne(Thing, where);
    where.note = 'b';
    expect((await found).note).to.equal('a');
  });

  it('flushes first for a class that a wildcard populates', async () => {
    const Child = entity('Child', { parent: manyToOne(() => Parent) });
    const Parent = entity('Parent', { children: { kind: '1:m', entity: () => Child, mappedBy: 'parent' } });
    const db = await start([Parent, Child]);
    await db.fork().insert(Parent, { id: 1 });
    const em = db.fork();
    const child = em.create(Child, { parent: 1 });
    await db.dumps.cached(em).find(Parent, {}, { populate: ['*'] });
    expect(child.id).to.equal(1);
  });

  const LATE_ROWS = {
    'the owner of an inverse side with mapToPk': [
      { kind: '1:1', mappedBy: 'near', mapToPk: true },
      { near: { kind: '1:1', entity: 'Near', owner: true } },
      {},
      { near: 1 },
    ],
    'the target of a key without a constraint': [
      { kind: 'm:1', createForeignKeyConstraint: false },
      {},
      { far: 7 },
      {},
    ],
  };
  for (const [name, [far, properties, nearRow, farRow]] of IS_LOWEST ? [] : Object.entries(LATE_ROWS)) {
    it(`sees the insert of ${name}`, async () => {
      const Far = entity('Far', properties.near ? { near: { ...properties.near, entity: () => Near } } : {});
      const Near = entity('Near', { far: { ...far, entity: () => Far, nullable: true } });
      const db = await start([Near, Far]);
      const read = (em) => em.find(Near, 1, { populate: far.mapToPk ? [] : ['far'] });
      await db.fork().insert(Near, { id: 1, ...nearRow });
      const [before] = await db.twice(db.fork, read);
      await db.fork().insert(Far, { id: 7, ...farRow });
      expect((await db.twice(db.fork, read))[0])
        .to.eql(jsonOf(await read(db.fork())))
        .and.not.to.eql(before);
    });
  }

  it('takes neither a clause nor a comment for a table', async () => {
    const [Item, Order] = [entity(class Item {}), entity(class Order {})];
    const db = await start([Item, Order], { cache: { entities: [Item] } });
    const options = { orderBy: { id: 'asc' }, comments: ['called from home'] };
    expect(await db.twice(db.fork, (em) => em.find(Item, {}, options))).to.eql([[], 0]);
  });

  if (!IS_V6) {
    it('sees the writes of executeDump', async () => {
      const Thing = entity('Thing');
      const db = await start([Thing]);
      await db.twice(db.fork, (em) => em.count(Thing));
      await db.orm.em.getConnection().executeDump('insert into thing (id) values (1)');
      expect(await db.twice(db.fork, (em) => em.count(Thing))).to.eql([1, 0]);
    });
  }

  it('sees the writes of restore', async () => {
    const Thing = entity('Thing');
    const db = await start([Thing]);
    await db.fork().insert(Thing, { id: 1, note: 'a' });
    const dump = await db.dumps.extract(await db.fork().findOne(Thing, 1), {
      mask: (thing) => void (thing.note = 'b'),
    });
    await db.twice(db.fork, (em) => em.find(Thing, 1));
    await db.dumps.restore(dump, { em: db.fork(), existing: 'update' });
    expect((await db.twice(db.fork, (em) => em.find(Thing, 1)))[0]).to.eql([{ id: 1, note: 'b' }]);
  });

  it('shares no entry between two mappings of a table', async () => {
    const store = new MemoryStore();
    const results = [];
    for (const properties of [{}, { added: { ...text, default: 'new' } }]) {
      const Thing = entity('Thing', properties);
      const db = await open([Thing]);
      await db.fork().insert(Thing, { id: 1 });
      results.push((await new DumpService(db.orm, { cache: true, store }).cached(db.fork()).find(Thing, 1))[0].added);
    }
    expect(results).to.eql([undefined, 'new']);
  });

  it('leaves views, virtual entities and what it cannot pack to the database', async () => {
    const Thing = entity('Thing');
    const Tally = new EntitySchema({
      name: 'Tally',
      expression: 'select count(*) as n from thing',
      properties: { n: { type: 'integer' } },
    });
    const Viewer = entity('Viewer', { n: { type: 'integer', formula: '(select count(*) from things)' } });
    const Secret = Dumpable({ exclude: ['note'] })(entity('Secret'));
    const db = await start([Thing, Tally, Viewer, Secret]);
    await db.execute('create view things as select * from thing');
    for (const type of [Viewer, Secret]) await db.fork().insert(type, { id: 1, note: 'kept' });
    for (const type of [Tally, Viewer, Secret]) {
      const read = (em) => em.find(type, {});
      expect(await db.twice(db.fork, read)).to.eql([jsonOf(await read(db.fork())), 1]);
    }
    expect(db.reasons()).to.eql({ 'unknown tables': 4, unpackable: 2 });
  });

  it('with "entities", caches those alone, and a write to another costs nothing', async () => {
    const Other = entity(class Other {});
    const Thing = entity(class Thing {}, { other: manyToOne(() => Other, { nullable: true, deleteRule: 'restrict' }) });
    const db = await start([Thing, Other], { cache: { entities: [Thing] } });
    const costs = [
      (em) => em.find(Thing, {}),
      (em) => em.find(Other, {}),
      (em) => em.find(Thing, { other: { note: 'a' } }),
    ];
    for (const [index, read] of costs.entries())
      expect((await db.twice(db.fork, read))[1]).to.equal(Math.min(index, 1));
    db.store.holdFacts = db.store.releaseFacts = () => expect.fail();
    await db.fork().insert(Other, { id: 1 });
    expect([db.reasons(), db.warnings]).to.eql([{ 'not listed': 4 }, []]);
  });

  it('lets an entry expire after its ttl', async () => {
    const Thing = entity('Thing');
    const db = await start([Thing], { cache: { ttl: 1 } });
    const read = async (em) => (await new Promise((resolve) => setTimeout(resolve, 5)), em.find(Thing, {}));
    expect(await db.twice(db.fork, read)).to.eql([[], 1]);
  });

  describe('on PostgreSQL', () => {
    needsPostgres();

    it('keeps tenants apart by schema', async () => {
      const Thing = entity('Thing', {}, { schema: '*' });
      const db = await start([Thing], {}, 'PostgreSQL');
      for (const schema of ['north', 'south']) {
        await db.execute(
          `drop schema if exists ${schema} cascade; create schema ${schema}; create table ${schema}.thing (id int primary key, note text); insert into ${schema}.thing values (1, '${schema}')`,
        );
      }
      for (const schema of ['north', 'south']) {
        const expected = [[{ id: 1, note: schema }], 0];
        expect(
          await db.twice(
            () => db.fork({ schema }),
            (em) => em.find(Thing, 1),
          ),
        ).to.eql(expected);
        expect(
          await db.twice(
            () => db.fork({ schema: 'north' }),
            (em) => em.find(Thing, 1, { schema }),
          ),
        ).to.eql(expected);
      }
    });

    if (isAtLeast('7.2')) {
      it('keeps tenants apart by session context', async () => {
        const Thing = entity('Thing', { tenant: { type: 'string', formula: `current_setting('app.tenant')` } });
        const db = await start([Thing], {}, 'PostgreSQL');
        await db.fork().insert(Thing, { id: 1 });
        for (const name of ['a', 'b']) {
          const fork = () => db.fork({ session: { variables: { 'app.tenant': name } } });
          expect(await db.twice(fork, async (em) => (await em.findOne(Thing, 1)).tenant)).to.eql([name, 0]);
        }
      });
    }

    it('fills from the primary', async () => {
      const Thing = entity('Thing');
      await open([Thing], { second: true }, 'PostgreSQL');
      const db = await start([Thing], { replicas: [{ clientUrl: await secondDatabaseUrl() }] }, 'PostgreSQL');
      await db.fork().insert(Thing, { id: 1 });
      expect([await db.fork().count(Thing), await db.twice(db.fork, (em) => em.count(Thing))]).to.eql([0, [1, 0]]);
    });

    for (const sql of [
      `select 1; update thing set note = 'new'`,
      `with u as (update "thing" set note = 'new' returning id) select * from u`,
      `do $$ begin update thing set note = 'new'; end $$`,
      'truncate thing',
    ]) {
      it(`sees the write in: ${sql}`, async () => {
        const Thing = entity('Thing');
        const db = await start([Thing], {}, 'PostgreSQL');
        await db.fork().insert(Thing, { id: 1 });
        await db.twice(db.fork, (em) => em.find(Thing, 1));
        // The ORM can't map the results of several statements.
        await db.execute(sql).catch(() => undefined);
        expect((await db.twice(db.fork, (em) => em.find(Thing, 1)))[0]).to.eql(
          sql === 'truncate thing' ? [] : [{ id: 1, note: 'new' }],
        );
      });
    }
  });
});
