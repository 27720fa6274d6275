import { setTimeout as sleep } from 'node:timers/promises';
import { ArrayType, raw, Type } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { refusal } from '../support/failure';
import { IS_V6, isAtLeast, onAllDatabases } from '../support/orm';
import { jsonOf } from '../support/portrait';
import { needsPostgres } from '../support/postgres';
import { entity, manyToMany, manyToOne, oneToMany } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { onBothTiers } from './tiers';
import { useFolder, withCache } from './watcher/pair';

const byId = () => ({ orderBy: { id: 'asc' } });
const things = (em) => em.find('Thing', {}, byId());

onBothTiers('A cached answer', () => {
  const open = useTemporaryOrms();
  const fileOf = useFolder();
  let files = 0;
  async function start(entities, { cache = {}, store = new MemoryStore(), ...config } = {}, database?) {
    return withCache(await open(entities, config, database), store, cache);
  }

  it('follows the sort value of an entity that is a cursor, saved or not', async () => {
    const db = await start([entity('Thing')]);
    await db.fork().insertMany(
      'Thing',
      ['a', 'b', 'c'].map((note) => ({ note })),
    );
    const after = await db.fork().findOne('Thing', 1);
    const page = async (em) => {
      // Earlier versions take no entity there.
      const options = { first: 1, after: isAtLeast('7.2') ? after : { note: after.note }, orderBy: { note: 'asc' } };
      return (await (IS_V6 ? em.findByCursor('Thing', {}, options) : em.findByCursor('Thing', options))).items;
    };
    await db.fill(page);
    after.note = 'b';
    expect([await db.outcomeOf(page), (await page(db.dumps.cached(db.fork())))[0].note]).to.eql(['miss', 'c']);
  });

  it('is not shared by two releases whose enum has another order', async () => {
    const store = new MemoryStore();
    const dbName = fileOf(`${files++}.db`);
    const release = (customOrder, keepData) =>
      start([entity('Thing', { size: { type: 'string', customOrder } })], { store, dbName, keepData });
    const older = await release(['s', 'l'], false);
    const newer = await release(['l', 's'], true);
    await older.fork().insertMany('Thing', [{ size: 's' }, { size: 'l' }]);
    const bySize = (em) => em.find('Thing', {}, { orderBy: { size: 'asc' } });
    await older.fill(bySize);
    expect(await newer.outcomeOf(bySize)).to.equal('miss');
  });

  it("is left to the ORM's result cache where that is global", async () => {
    const db = await start([entity('Thing')], { cache: { automatic: true }, resultCache: { global: 60_000 } });
    await db.fork().insert('Thing', { id: 1, note: 'old' });
    await things(db.fork());
    await db.fork().nativeUpdate('Thing', 1, { note: 'new' });
    expect([(await things(db.fork()))[0].note, db.dumps.cacheStats().misses]).to.eql(['old', 0]);
  });

  it("follows SQLite's case_sensitive_like", async () => {
    const db = await start([entity('Thing')]);
    await db.fork().insert('Thing', { id: 1, note: 'A' });
    const like = (em) => em.count('Thing', { note: { $like: 'a' } });
    await db.fill(like);
    await db.execute('pragma case_sensitive_like = on');
    expect([await db.outcomeOf(like), await db.outcomeOf(like), await like(db.fork())]).to.eql(['miss', 'hit', 0]);
  });

  it('never has a newer parent with older children', async () => {
    const Child = entity('Child', { parent: manyToOne(() => Parent) });
    const Parent = entity('Parent', { children: oneToMany(() => Child, { mappedBy: 'parent' }) });
    const db = await start([Parent, Child]);
    const write = (note) =>
      db.fork().transactional(async (em) => {
        for (const type of [Parent, Child]) await em.nativeUpdate(type, 1, { note });
      });
    const read = (em) => em.findOne(Parent, 1, { populate: ['children'], strategy: 'select-in' });
    await db.fork().insert(Parent, { id: 1 });
    await db.fork().insert(Child, { id: 1, parent: 1 });
    await db.fill(read);
    await db.fork().nativeUpdate(Parent, 1, { note: 'only the parent' });
    // Both are written after the call has found its parent stale, and before it asks the database.
    const driver = db.orm.em.getDriver();
    const { findOne } = driver;
    driver.findOne = async (...args) => {
      driver.findOne = findOne;
      await write('both');
      return findOne.apply(driver, args);
    };
    const parent = await read(db.dumps.cached(db.fork()));
    expect([parent.note, parent.children[0].note]).to.eql(['both', 'both']);
  });

  it('follows a formula and a custom type that read outside state', async () => {
    let factor = 1;
    class Scaled extends Type {
      override convertToJSValue = (value) => value * factor;
      override getColumnType = () => 'integer';
    }
    const db = await start([
      entity('Thing', { scaled: { type: 'integer', formula: () => `(id * ${factor})` } }),
      entity('Other', { size: { type: Scaled } }),
    ]);
    await db.execute('insert into thing (id) values (1)');
    await db.execute('insert into other (id, size) values (1, 1)');
    const other = (em) => em.find('Other', {});
    for (const read of [things, other]) await db.fill(read);
    factor = 2;
    expect([await db.outcomeOf(things), await db.outcomeOf(other)]).to.eql(['miss', 'hit']);
  });

  function defineFamily() {
    const Child = entity('Child', { parent: manyToOne(() => Parent, { nullable: true, deleteRule: 'cascade' }) });
    const Parent = entity('Parent', { children: oneToMany(() => Child, { mappedBy: 'parent', ...byId() }) });
    return [Parent, Child];
  }
  async function startFamily(cache = {}) {
    const db = await start(defineFamily(), { cache });
    await db.execute("insert into parent (id, note) values (1, 'b'), (2, 'a')");
    await db.execute('insert into child (id, parent_id) values (1, 1), (2, 1), (3, 2)');
    return db;
  }

  it("owes nothing to another fork's unsaved move of a child", async () => {
    const db = await startFamily();
    const read = (em) => em.find('Parent', { id: 1 }, { populate: ['children'], strategy: 'select-in' });
    const em = db.fork({ flushMode: 'commit' });
    (await em.findOne('Child', 1, { fields: ['note'] })).parent = em.getReference('Parent', 2);
    await read(db.dumps.cached(em));
    expect((await read(db.dumps.cached(db.fork())))[0].children.getIdentifiers()).to.eql([1, 2]);
  });

  it('follows a cascade between two statements of a call, though the parent is back', async () => {
    const db = await startFamily();
    const read = (em) => em.find('Child', { parent: 1 }, { populate: ['parent'], strategy: 'select-in' });
    const driver = db.orm.em.getDriver();
    const { find } = driver;
    driver.find = async (...args) => {
      driver.find = find;
      const rows = await find.apply(driver, args);
      await db.execute('delete from parent where id = 1');
      await db.execute('insert into parent (id) values (1)');
      return rows;
    };
    await read(db.dumps.cached(db.fork()));
    expect(await read(db.dumps.cached(db.fork()))).to.eql([]);
  });

  it('follows the order of a query builder that takes one row without a limit', async () => {
    const db = await startFamily({ automatic: true });
    const first = async () => {
      const builder = db.fork().qb('Child', 'c').select('c.id').leftJoinAndSelect('c.parent', 'p');
      builder.orderBy({ 'p.note': 'desc', 'c.id': 'asc' }).getQuery();
      return (await builder.execute('get', false)).id;
    };
    expect(await first()).to.equal(1);
    await db.fork().nativeUpdate('Parent', 2, { note: 'c' });
    expect(await first()).to.equal(3);
  });

  it("follows a filter that reads the fork's logger context from its options", async () => {
    const cond = (_args, _type, _em, options) => ({ note: options?.loggerContext?.who ?? 'a' });
    const db = await start([
      entity('Thing', {}, { filters: { own: { name: 'own', default: true, args: false, cond } } }),
    ]);
    await db.execute("insert into thing (id, note) values (1, 'a'), (2, 'b')");
    for (const who of ['a', 'b']) {
      const fork = () => db.fork({ loggerContext: { who } });
      expect(jsonOf(await things(db.dumps.cached(fork())))).to.eql(jsonOf(await things(fork())));
    }
  });

  it('runs the functions of an ArrayType on each hit', async () => {
    let language = 'en';
    const db = await start([entity('Thing', { words: { type: new ArrayType((word) => language + word) } })]);
    await db.execute("insert into thing (id, words) values (1, '1')");
    await db.fill(things);
    language = 'de';
    expect((await things(db.dumps.cached(db.fork())))[0].words).to.eql(['de1']);
  });

  it("has no value in common with another fork's", async () => {
    const more = { extra: { type: 'json' }, at: { type: 'Date' }, bytes: { type: 'blob' } };
    const db = await start([entity('Thing', more)]);
    await db.fork().insert('Thing', { id: 1, extra: { list: [1] }, at: new Date(0), bytes: Buffer.from('a') });
    for (let round = 0; round < 3; round++) {
      const [thing] = await things(db.dumps.cached(db.fork()));
      thing.extra.list.push(2);
      thing.at.setTime(1);
      thing.bytes.fill(0);
    }
    expect(await db.outcomeOf(things)).to.equal('hit');
  });

  describe('expires', () => {
    function define() {
      const Stock = entity('Stock');
      return [entity('Thing', { stock: manyToOne(() => Stock, { nullable: true }) }), Stock];
    }
    const joined = (em) => em.find('Thing', { stock: { note: 'a' } });

    it('after the shortest ttl of the classes that it has read', async () => {
      const db = await start(define(), { cache: { ttl: { default: 60_000, Stock: 20 } } });
      for (const read of [things, joined]) await read(db.dumps.cached(db.fork()));
      await sleep(30);
      expect([await db.outcomeOf(things), await db.outcomeOf(joined)]).to.eql(['hit', 'miss']);
    });

    it('later than the default for a class that says so', async () => {
      const db = await start(define(), { cache: { ttl: { default: 20, Thing: 60_000 } } });
      for (const read of [things, joined]) await read(db.dumps.cached(db.fork()));
      await sleep(30);
      expect([await db.outcomeOf(things), await db.outcomeOf(joined)]).to.eql(['hit', 'miss']);
    });

    it('after the ttl of a class whose pivot table alone it has read', async () => {
      const Tag = entity('Tag');
      const Thing = entity('Thing', { tags: manyToMany(() => Tag, { owner: true }) });
      const db = await start([Thing, Tag], { cache: { ttl: { Tag: 20 } } });
      await db.fork().insert('Thing', { id: 1 });
      const read = (em) => em.find('Thing', {}, { populate: ['tags:ref'], strategy: 'select-in' });
      await read(db.dumps.cached(db.fork()));
      await sleep(30);
      expect(await db.outcomeOf(read)).to.equal('miss');
    });

    it('sooner for one cached(em)', async () => {
      const db = await start(define());
      await db.fill(things);
      await sleep(30);
      const cost = async (ttl) => (await db.queriesOf(() => things(db.dumps.cached(db.fork(), { ttl })))).length;
      expect([await cost(60_000), await cost(20), await cost(60_000)]).to.eql([0, 1, 0]);
    });

    it('by no ttl that is not a time, or is for no class', async () => {
      const db = await start(define(), { cache: { ttl: { Stok: 5 } } });
      await refusal('INVALID_OPTIONS', () => things(db.dumps.cached(db.fork())), /"Stok"/);
      await refusal('INVALID_OPTIONS', () => db.dumps.cached(db.fork(), { ttl: 0 }), /ttl/);
      await refusal('INVALID_OPTIONS', () => new DumpService(db.orm, { cache: { ttl: { Stock: '5' } } }), /ttl/);
    });
  });

  describe('on PostgreSQL', () => {
    needsPostgres();

    it("follows the ORM's schema when that is set anew", async () => {
      const db = await start([entity('Thing')], {}, 'PostgreSQL');
      for (const schema of ['north', 'south']) {
        await db.execute(`drop schema if exists ${schema} cascade; create schema ${schema}`);
        await db.execute(`create table ${schema}.thing as select 1 as id, '${schema}'::text as note`);
      }
      for (const schema of ['north', 'south']) {
        db.orm.config.set('schema', schema);
        await db.fill(things);
        expect((await things(db.dumps.cached(db.fork())))[0].note).to.equal(schema);
      }
    });

    it('is for the schema that its fork had when the call began', async () => {
      const db = await start([entity('Thing', {}, { schema: '*' })], { cache: { automatic: true } }, 'PostgreSQL');
      const schemas = ['north', 'south'];
      for (const schema of schemas) {
        await db.execute(`drop schema if exists ${schema} cascade; create schema ${schema}`);
        await db.execute(`create table ${schema}.thing as select 1 as id, '${schema}'::text as note`);
      }
      for (let round = 0; round < 2; round++) {
        const em = db.fork();
        const found = await Promise.all(schemas.map((schema) => things(Object.assign(em, { schema }))));
        expect(found.map(([{ note }]) => note)).to.eql(schemas);
        expect((await things(db.fork({ schema: 'north' })))[0].note).to.equal('north');
      }
    });

    it('is not kept for a text that means the present time', async () => {
      const db = await start(
        [entity('Thing', { at: { type: 'string', columnType: 'timestamptz' } })],
        {},
        'PostgreSQL',
      );
      for (const time of ['now', 'Today', 'tomorrow 10:00', ' yesterday']) {
        expect(await db.outcomeOf((em) => em.count('Thing', { at: { $lt: time } })), time).to.equal('volatile');
      }
      expect(await db.outcomeOf((em) => em.count('Thing', { note: 'snow' }))).to.equal('miss');
    });

    it('is not kept under a policy that reads the clock or another table', async () => {
      const db = await start([entity('Thing'), entity('Other')], {}, 'PostgreSQL');
      await db.execute('alter table thing enable row level security');
      const POLICIES = {
        'extract(year from now()) > 2000': 'volatile',
        'id in (select id from other)': 'unknown tables',
        "note <> 'a'": 'miss',
      };
      for (const [condition, outcome] of Object.entries(POLICIES)) {
        await db.execute(`drop policy if exists own on thing; create policy own on thing using (${condition})`);
        expect(await db.outcomeOf(things), condition).to.equal(outcome);
      }
    });
  });
});

onAllDatabases("A query builder's read", (database) => {
  const open = useTemporaryOrms();
  const start = async () =>
    withCache(await open([entity('Thing'), entity('Other')], {}, database), new MemoryStore(), { automatic: true });
  const all = (em) => em.qb('Thing', 't').select('*');

  it('is cached with every table of its subqueries', async () => {
    const db = await start();
    await db.fork().insert('Thing', { id: 1 });
    const count = () =>
      all(db.fork()).where('t.id in (select id from other) and lower(coalesce(t.note, ?)) = ?', ['A', 'a']).getCount();
    expect([await count(), await db.watch(count)]).to.eql([0, { result: 0, queries: [] }]);
    await db.fork().insert('Other', { id: 1 });
    expect(await count()).to.equal(1);
    expect(db.dumps.cacheReport()[0]).to.include({
      entity: 'Thing',
      method: 'queryBuilder',
      hits: 1,
      misses: 2,
      brokenBy: 'other',
    });
    expect(db.dumps.cacheReport()[0].where).to.match(/^from thing as t where .*coalesce\(t.note, \?\)\) = \?/);
  });

  it('shows in the stats where it goes past the cache, and a write does not', async () => {
    const db = await start();
    await db.execute('create table unmapped (id integer)');
    const unlisted = { SQLite: 'typeof(id)', PostgreSQL: 'quote_literal(id)', MariaDB: 'quote(id)' };
    await db.fork().qb('Thing').insert({ id: 1 }).execute();
    await all(db.fork()).where('t.id in (select id from unmapped)').getResultList();
    await all(db.fork()).where(`${unlisted[database]} is null`).getResultList();
    await all(db.fork()).where('current_date is null').getResultList();
    await db.fork().transactional((em) => all(em).getResultList());
    expect(db.dumps.cacheStats()).to.eql({
      hits: 0,
      misses: 0,
      bypasses: 4,
      bypassesByReason: { 'unknown tables': 2, volatile: 1, transaction: 1 },
    });
  });

  it("is not cached with a function of the application that is named like another database's", async function () {
    if (database === 'SQLite') this.skip();
    const db = await start();
    await db.fork().insert('Thing', { id: 1 });
    const kind =
      database === 'PostgreSQL'
        ? 'language sql as $$ select count(*) from other $$'
        : 'reads sql data return (select count(*) from other)';
    const names = ['total', 'json_stock'];
    for (const name of names) await db.execute(`create or replace function ${name}(n bigint) returns bigint ${kind}`);
    const counts = () => Promise.all(names.map((name) => all(db.fork()).where(`${name}(t.id) > 0`).getCount()));
    const before = await counts();
    await db.fork().insert('Other', { id: 1 });
    expect([before, await counts()]).to.eql([
      [0, 0],
      [1, 1],
    ]);
  });

  it('is not cached if it reads the clock or a counter of its connection', async () => {
    const db = await start();
    const CALLS = {
      SQLite: ['current_time', 'changes()', 'last_insert_rowid()'],
      PostgreSQL: ['localtime', 'txid_current()', 'pg_backend_pid()'],
      MariaDB: ['utc_timestamp', 'utc_date', 'utc_time', 'sys_guid()', 'last_insert_id()'],
    };
    for (const call of CALLS[database]) await all(db.fork()).where(`${call} is null`).getResultList();
    expect(db.dumps.cacheStats().bypassesByReason).to.eql({ volatile: CALLS[database].length });
  });

  it('gives the exact types of the driver', async () => {
    const db = await start();
    await db.fork().insert('Thing', { id: 1, note: 'ž\n"' });
    const CELLS = {
      SQLite: ["x'00ff'", '1e999', '-0.0'],
      PostgreSQL: [
        "'\\x00ff'::bytea",
        "'NaN'::float8",
        "array['2020-01-02'::timestamp]",
        `'{"a":[null]}'::jsonb`,
        '1::int8',
      ],
      MariaDB: ["x'00ff'", "cast('2020-01-02' as datetime)", '1.50'],
    };
    const cells = () => CELLS[database].map((sql, index) => raw(`${sql} as c${index}`));
    const read = () =>
      db
        .fork()
        .qb('Thing')
        .select(['note', ...cells()])
        .execute('all', false);
    const first = await read();
    expect(await db.watch(read)).to.eql({ result: first, queries: [] });
  });
});
