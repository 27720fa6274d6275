import { EntitySchema } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { IS_LOWEST, IS_V6, isAtLeast } from '../support/orm';
import { jsonOf } from '../support/portrait';
import { databaseUrl, needsPostgres, secondDatabaseUrl } from '../support/postgres';
import { entity, manyToMany, manyToOne, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { onBothTiers } from './tiers';

onBothTiers('The query cache', () => {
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

  /** Rows of the tenants a and b behind a filter, two eager relations away from `Near`. */
  async function startFiltered(filter) {
    const Far = entity('Far', {}, { filters: { tenant: { name: 'tenant', default: true, ...filter } } });
    const Middle = entity('Middle', { fars: { kind: 'm:n', entity: () => Far, eager: true } });
    const Near = entity('Near', { middle: manyToOne(() => Middle, { eager: true }) });
    const db = await start([Far, Middle, Near]);
    const em = db.fork();
    em.create(Near, { middle: { fars: [{ note: 'a' }, { note: 'b' }] } });
    await em.flush();
    return { db, Far, Near };
  }

  let tenant;
  const TENANTS = {
    'a filter parameter': [
      { cond: ({ name }) => ({ note: name }) },
      (em, name) => em.setFilterParams('tenant', { name }),
    ],
    'a filter that reads outside state': [
      { cond: async () => ({ note: tenant }), args: false },
      (_em, name) => {
        tenant = name;
      },
    ],
  };
  for (const [way, [filter, enter]] of Object.entries(TENANTS)) {
    for (const depth of [0, 2]) {
      it(`keeps tenants apart by ${way}, ${depth} relations from the root`, async () => {
        const { db, Far, Near } = await startFiltered(filter);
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
    const { db, Near } = await startFiltered({ args: false, cond: () => (tenant ? { note: tenant } : {}) });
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
      const em = db.fork();
      const entity = [Thing.meta.class];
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
    const em = db.fork();
    const own = db.fork();
    em.create(Near, { fars: [{ note: 'a' }, { note: 'b' }] });
    await em.flush();
    own.setFilterParams('tenant', { name: 'a' });
    const results = await Promise.all(
      [db.fork(), own].map((fork) => db.dumps.cached(fork).find(Near, {}, { populate: ['*'] })),
    );
    expect(results.map(([{ fars }]) => fars.length)).to.eql([2, 1]);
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
  for (const [name, [far, properties, nearRow, farRow]] of Object.entries(LATE_ROWS)) {
    if (IS_LOWEST) continue;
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

  for (const name of ['tags', 'topics']) {
    it(`follows a delete into the pivot table of ${name}, beside another pivot table`, async () => {
      const targets = { tags: entity('Tag'), topics: entity('Topic') };
      const Post = entity('Post', {
        tags: manyToMany(() => targets.tags, { owner: true }),
        topics: manyToMany(() => targets.topics, { owner: true }),
      });
      const db = await start([Post, targets.tags, targets.topics]);
      const em = db.fork();
      em.create(Post, { tags: [{ id: 1 }, { id: 2 }], topics: [{ id: 1 }, { id: 2 }] });
      await em.flush();
      const read = async (em) =>
        (await em.findOne(Post, 1, { populate: [`${name}:ref`], strategy: 'select-in' }))[name].getIdentifiers();
      expect(await db.twice(db.fork, read)).to.eql([[1, 2], 0]);
      await db.fork().nativeDelete(targets[name], 1);
      expect(await db.twice(db.fork, read)).to.eql([[2], 0]);
    });
  }

  it('takes neither a clause nor a comment for a table', async () => {
    const Item = entity(class Item {});
    const Order = entity(class Order {});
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
      mask: (thing) => {
        thing.note = 'b';
      },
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

  it('leaves views and virtual entities to the database', async () => {
    const Thing = entity('Thing');
    const Tally = new EntitySchema({
      name: 'Tally',
      expression: 'select count(*) as n from thing',
      properties: { n: { type: 'integer' } },
    });
    const Viewer = entity('Viewer', { n: { type: 'integer', formula: '(select count(*) from things)' } });
    const db = await start([Thing, Tally, Viewer]);
    await db.execute('create view things as select * from thing');
    await db.fork().insert(Viewer, { id: 1, note: 'kept' });
    for (const type of [Tally, Viewer]) {
      const read = (em) => em.find(type, {});
      expect(await db.twice(db.fork, read)).to.eql([jsonOf(await read(db.fork())), 1]);
    }
    expect(db.reasons()).to.eql({ 'unknown tables': 4 });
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
    for (const method of ['holdFacts', 'releaseFacts']) db.store[method] = () => expect.fail();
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
          const [tenant] = await db.twice(fork, async (em) => (await em.findOne(Thing, 1)).tenant);
          expect(tenant).to.equal(name);
        }
        expect(db.dumps.cacheStats()).to.include({ hits: 2, misses: 2 });
      });

      it('neither keeps nor takes the rows of a call whose session context changes after the ORM has sent it', async () => {
        const Thing = entity('Thing', { tenant: { type: 'string', formula: `current_setting('app.tenant')` } });
        const db = await start([Thing], {}, 'PostgreSQL');
        await db.fork().insert(Thing, { id: 1 });
        const contextOf = (name) => ({ variables: { 'app.tenant': name } });
        const tenantIn = async (em) => (await db.dumps.cached(em).find(Thing, {}))[0].tenant;
        const connection = db.orm.em.getConnection();
        const changingToB = () => {
          const em = db.fork({ session: contextOf('a') });
          connection.transactional = (...args) => {
            delete connection.transactional;
            em.setSessionContext(contextOf('b'));
            return connection.transactional(...args);
          };
          return tenantIn(em);
        };
        const ofB = () => tenantIn(db.fork({ session: contextOf('b') }));
        expect([await changingToB(), await ofB(), await changingToB()]).to.eql(['a', 'b', 'a']);
        expect(db.dumps.cacheStats().bypassesByReason).to.eql({ unkeyable: 2 });
      });
    }

    it("keeps database users apart, and each sees the other's writes", async () => {
      const store = new MemoryStore();
      const role = `dump_reader_${process.pid}`;
      const define = () => entity('Thing', { reader: { type: 'string', formula: '(current_user::text)' } });
      const Own = define();
      const Other = define();
      const own = await start([Own], { store }, 'PostgreSQL');
      await own.fork().insert(Own, { id: 1 });
      await own.execute(
        `create role ${role} login password 'reader'; grant usage on schema public to ${role}; grant select on thing to ${role}`,
      );
      try {
        const clientUrl = Object.assign(new URL(databaseUrl), { username: role, password: 'reader' }).href;
        const other = await start([Other], { store, clientUrl, keepData: true }, 'PostgreSQL');
        const read = () => other.twice(other.fork, (em) => em.findOne(Other, 1));
        await own.twice(own.fork, (em) => em.findOne(Own, 1));
        expect(await read()).to.eql([{ id: 1, note: null, reader: role }, 0]);
        await own.fork().nativeUpdate(Own, 1, { note: 'new' });
        expect(await read()).to.eql([{ id: 1, note: 'new', reader: role }, 0]);
      } finally {
        await own.execute(`drop owned by ${role}; drop role ${role}`);
      }
    });

    it('keeps the result of the first call of an ORM that connects on first use', async () => {
      const Written = entity('Thing');
      const Read = entity('Thing');
      await (await start([Written], {}, 'PostgreSQL')).fork().insert(Written, { id: 1 });
      const config = { keepData: true, ensureDatabase: true, ...(IS_V6 && { connect: false }) };
      const db = await start([Read], config, 'PostgreSQL');
      const [first] = await Promise.all([1, 2].map((id) => db.dumps.cached(db.fork()).findOne(Read, id)));
      await db.dumps.cached(db.fork()).findOne(Read, 1);
      await db.dumps.cached(db.fork()).findOne(Read, 2);
      expect([first.id, db.dumps.cacheStats()]).to.eql([1, { hits: 2, misses: 2, bypasses: 0, bypassesByReason: {} }]);
    });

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
