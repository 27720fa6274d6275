import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { MemoryStore } from '../../../lib';
import { mariaDb, needsMariaDb } from '../../support/mariadb';
import { IS_LOWEST, IS_V6, onAllDatabases } from '../../support/orm';
import { databaseUrl, needsPostgres, secondDatabaseUrl } from '../../support/postgres';
import { entity, manyToOne } from '../../support/schemas';
import { useTemporaryOrms } from '../../support/temporary';
import { defineJob, send, useFolder, withCache } from './pair';

const jobs = (em) => em.find('Job', {}, { orderBy: { id: 'asc' } });
const job = (em) => em.findOne('Job', 1);
const ONE_CONNECTION = { pool: { min: 1, max: 1 } };

/** The texts that PostgreSQL's driver sends during the work, each with whether its connection was in a transaction. */
async function sentDuring(work) {
  const pg = createRequire(require.resolve('@mikro-orm/postgresql'))('pg');
  const { query } = pg.Client.prototype;
  const inTransaction = new Set();
  const sent = [];
  pg.Client.prototype.query = function (...args) {
    const sql = args[0].text ?? args[0];
    if (/^begin/i.test(sql)) inTransaction.add(this);
    if (/^(commit|rollback);?$/i.test(sql)) inTransaction.delete(this);
    sent.push({ sql, isInTransaction: inTransaction.has(this) });
    return query.apply(this, args);
  };
  try {
    await work();
  } finally {
    pg.Client.prototype.query = query;
  }
  return sent.filter(({ sql }) => sql.includes('pg_trigger'));
}

onAllDatabases('Two ORMs of one process', (database) => {
  const open = useTemporaryOrms();
  const fileOf = useFolder();
  const place = () => (database === 'SQLite' ? { dbName: fileOf(`${Math.random()}.db`) } : {});

  it("see each other's writes with their default stores, also to a table that only one maps", async () => {
    const options = place();
    const reader = withCache(await open([defineJob()], options, database), undefined);
    const writer = withCache(await open([entity('Other')], { ...options, keepData: true }, database), undefined);
    await reader.fill(jobs);
    await writer.execute('insert into job (id) values (1)');
    expect(await reader.outcomeOf(jobs)).to.equal('miss');
  });

  it('see every write through a client that they share, whichever used the connection first', async () => {
    const owner = await open([defineJob(), entity('Other')], { ...place(), ...ONE_CONNECTION }, database);
    const connection = owner.orm.em.getConnection('write');
    const driverOptions = IS_V6 ? connection.getKnex() : connection.getClient();
    const moduleOf = async (schema) =>
      withCache(await open([schema], { driverOptions, keepData: true }, database), new MemoryStore());
    const first = await moduleOf(entity('Other'));
    const second = await moduleOf(defineJob());
    const others = (em) => em.find('Other', {});
    for (const [id, writer] of [first, second, owner].entries()) {
      await first.fill(others);
      await second.fill(jobs);
      for (const table of ['job', 'other']) {
        await writer.fork().transactional((em) => em.execute(`insert into ${table} (id) values (${id + 1})`));
      }
      expect([await first.outcomeOf(others), await second.outcomeOf(jobs)]).to.eql(['miss', 'miss']);
    }
    expect([first.warnings, second.warnings]).to.eql([[], []]);
  });

  it('see a trigger that a third has added since the writer read the catalog', async () => {
    const store = new MemoryStore();
    const options = place();
    const migrator = withCache(await open([defineJob(), entity('Other')], options, database), store);
    const start = async () => withCache(await open([defineJob()], { ...options, keepData: true }, database), store);
    const reader = await start();
    const writer = await start();
    await writer.execute('insert into other (id) values (1)');
    const log = 'insert into job (id) values (new.id)';
    const BODIES = { SQLite: `begin ${log}; end`, MariaDB: log, PostgreSQL: 'execute function log()' };
    if (database === 'PostgreSQL') {
      await migrator.execute(
        `create function log() returns trigger language plpgsql as $$ begin ${log}; return new; end $$`,
      );
    }
    await migrator.execute(`create trigger log after insert on other for each row ${BODIES[database]}`);
    for (const id of [2, 3]) {
      await reader.fill(jobs);
      await writer.execute(`insert into other (id) values (${id})`);
      expect(await reader.outcomeOf(jobs)).to.equal('miss');
    }
  });

  it('cache a table that is named as a view of information_schema is, or has capitals', async () => {
    const named = (tableName) => entity(tableName, {}, { tableName });
    const db = withCache(
      await open([defineJob(), named('attributes'), named('Domains')], place(), database),
      new MemoryStore(),
    );
    for (const name of ['attributes', 'Domains']) {
      const read = (em) => em.find(name, {});
      for (const call of [read, jobs]) await db.fill(call);
      await db.fork().insert(name, { id: 1 });
      expect([await db.outcomeOf(read), await db.outcomeOf(jobs)]).to.eql(['miss', 'hit']);
    }
  });
});

describe("The query cache and PostgreSQL's catalog", () => {
  needsPostgres();
  const open = useTemporaryOrms();
  const start = async (entities, options = {}, cache = {}, store = new MemoryStore()) =>
    withCache(await open(entities, options, 'PostgreSQL'), store, cache);
  const inSchemas = async (db, schemas) => {
    for (const schema of schemas) {
      await db.execute(`drop schema if exists ${schema} cascade; create schema ${schema}`);
      await db.execute(
        `create table ${schema}.job (id integer primary key, note text); insert into ${schema}.job values (1)`,
      );
    }
  };
  const of = (schema) => (em) => em.find('Job', {}, { schema });

  for (const [name, options] of Object.entries({ 'one connection': ONE_CONNECTION, 'a pool': {} })) {
    it(`never reads it in a transaction, with ${name}`, async () => {
      const db = await start([defineJob()], options);
      await db.execute('create table unmapped (id integer)');
      await db.fill(jobs);
      const sent = await sentDuring(() =>
        db.fork().transactional(async (em) => {
          await em.insert('Job', { id: 1 });
          await em.execute('insert into unmapped values (1)');
        }),
      );
      expect([sent.filter(({ isInTransaction }) => isInTransaction), await db.outcomeOf(jobs)]).to.eql([[], 'miss']);
    });
  }

  const LOCKED = {
    'defaults and a generated column':
      'create table other (id serial, note text generated always as (id::text) stored)',
    partitions: 'create table other (id integer) partition by list (id); create table part partition of other default',
    'a policy':
      'create table other (id integer); alter table other enable row level security; create policy own on other using (id = 1)',
  };
  for (const [name, sql] of Object.entries(LOCKED)) {
    it(`lets a flush pass while a migration has locked another table, which has ${name}`, async () => {
      const migrator = await open([defineJob()], {}, 'PostgreSQL');
      await migrator.execute(sql);
      const db = await start([defineJob(), entity('Other')], { keepData: true });
      const flush = () => db.fork().transactional((em) => em.insert('Job', { id: 1 }));
      const first = await migrator.fork().transactional(async (em) => {
        await em.execute('lock table other');
        return Promise.race([flush().then(() => 'flushed'), sleep(20_000, 'blocked', { ref: false })]);
      });
      expect(first).to.equal('flushed');
    }).timeout(30_000);
  }

  it('lets a user flush who may not read it', async () => {
    const role = `dump_blind_${process.pid}`;
    const owner = await open([defineJob()], {}, 'PostgreSQL');
    // The catalog's rights belong to this database alone.
    await owner.execute(
      `create role ${role} login password 'blind'; grant usage on schema public to ${role}; grant all on job to ${role}; revoke select on pg_trigger from public`,
    );
    try {
      const clientUrl = Object.assign(new URL(databaseUrl), { username: role, password: 'blind' }).href;
      const db = await start([defineJob()], { clientUrl, keepData: true });
      const em = db.fork();
      em.create('Job', { id: 1 });
      await em.flush();
      expect([await db.outcomeOf(jobs), await db.fork().count('Job')]).to.eql(['unknown tables', 1]);
      await db.orm.close(true);
    } finally {
      await owner.execute(`grant select on pg_trigger to public; drop owned by ${role}; drop role ${role}`);
    }
  });

  it('reads it once for concurrent first calls, and not again while the store is full', async () => {
    const store = new MemoryStore();
    const db = await start([defineJob()], {}, {}, store);
    const read = (id) => db.dumps.cached(db.fork()).findOne('Job', id);
    expect(await sentDuring(() => Promise.all([1, 2, 3, 4].map(read)))).to.have.length(1);
    store.claimFacts = () => Promise.reject(new Error('OOM'));
    const again = await sentDuring(async () => {
      for (const id of [5, 6, 7]) await Promise.all([read(id), db.fork().insert('Job', { id })]);
    });
    expect(again).to.eql([]);
  });

  it("keeps one tenant's entries through another's writes, and drops them for a write that names no schema", async () => {
    const db = await start([entity('Job', {}, { schema: '*' })]);
    await inSchemas(db, ['north', 'south']);
    const outcomes = async () => [await db.outcomeOf(of('north')), await db.outcomeOf(of('south'))];
    await outcomes();
    const em = db.fork({ schema: 'north' });
    (await em.findOne('Job', 1)).note = 'new';
    await em.flush();
    expect(await outcomes()).to.eql(['miss', 'hit']);
    await db
      .fork()
      .transactional((inner) =>
        inner.execute('set local search_path = south').then(() => inner.execute("update job set note = 'new'")),
      );
    expect((await outcomes())[1]).to.equal('miss');
  });

  it('invalidates the keys that release 1.2 goes by, while that has entries in the store', async () => {
    const store = new MemoryStore();
    const db = await start([entity('Job', {}, { schema: '*' })], {}, {}, store);
    await inSchemas(db, ['north']);
    // That release names no schema in a key, and has one key for all updates of a column. Each of its misses takes the first.
    const keys = ['#f#schema', '#f#job t', '#f#job =id 1', '#f#job cnote', '#f#job =id 2'];
    store.claimFacts(keys, 'old', 60_000);
    await db.fork({ schema: 'north' }).nativeUpdate('Job', 1, { note: 'filled' });
    expect(store.readCache(keys)).to.eql(['old', undefined, undefined, undefined, 'old']);
  });

  it('sees a write that names the schema of a table that the query has found by its search_path', async () => {
    const db = await start([defineJob()], ONE_CONNECTION, { scope: () => 'north' });
    await inSchemas(db, ['north']);
    await db.execute('alter table north.job add slug text; set search_path = north');
    await db.fill(job);
    await db.execute("update north.job set note = 'new' where id = 1");
    expect(await db.outcomeOf(job)).to.equal('miss');
  });

  it('follows the triggers and foreign keys of a partition', async () => {
    const db = await start([defineJob(), entity('Part', { ownerId: { type: 'integer' } }), entity('Owner')]);
    await send(
      db,
      `drop table part; create table part (id integer primary key, note text, owner_id integer) partition by range (id);
      create table part_low partition of part for values from (0) to (10);
      alter table part_low add foreign key (owner_id) references owner on delete cascade;
      create function log() returns trigger language plpgsql as $$ begin insert into job (id) values (new.id); return new; end $$;
      create trigger log after insert on part_low for each row execute function log();
      insert into owner (id) values (1)`,
    );
    const parts = (em) => em.find('Part', {});
    await db.fill(jobs);
    await db.fork().insert('Part', { id: 1, ownerId: 1 });
    expect(await db.outcomeOf(jobs)).to.equal('miss');
    await db.fill(parts);
    await db.fork().nativeDelete('Owner', 1);
    expect([await db.outcomeOf(parts), await parts(db.fork())]).to.eql(['miss', []]);
  });

  it('asks the replica while the primary fails', async () => {
    const replica = await open([defineJob()], { second: true }, 'PostgreSQL');
    await replica.fork().insert('Job', { id: 1, note: 'replica' });
    const db = await start([defineJob()], { replicas: [{ clientUrl: await secondDatabaseUrl() }] });
    await db.dumps.cached(db.fork()).count('Job');
    // The cache doesn't learn of this, so its statement fails there.
    await (await open([defineJob()], { keepData: true }, 'PostgreSQL')).execute('drop table job');
    expect([(await job(db.dumps.cached(db.fork()))).note, db.dumps.cacheStats().bypasses]).to.eql(['replica', 1]);
  });

  it('leaves a lazy load of a class that is not listed on the replica', async () => {
    const define = () => {
      const Owner = entity('Owner');
      return [entity('Job', { owner: manyToOne(() => Owner, { ref: true }) }), Owner];
    };
    const replica = await open(define(), { second: true }, 'PostgreSQL');
    const entities = define();
    const replicas = [{ clientUrl: await secondDatabaseUrl() }];
    const db = await start(entities, { replicas }, { automatic: true, entities: [entities[0]] });
    for (const [note, { fork }] of Object.entries({ replica, primary: db })) {
      await fork().insert('Owner', { id: 1, note });
      await fork().insert('Job', { id: 1, owner: 1, note });
    }
    expect((await job(db.fork())).note).to.equal('primary');
    expect((await (await job(db.fork())).owner.load()).note).to.equal('replica');
    const em = db.fork();
    expect((await em.populate(await job(em), ['owner'])).owner.unwrap().note).to.equal('replica');
    expect((await db.fork().findOne('Job', 1, { populate: ['owner'], strategy: 'joined' })).note).to.equal('replica');
  });
});

describe("The query cache and MariaDB's catalog", () => {
  // The lowest versions are installed without a driver for it.
  if (IS_LOWEST) return;
  needsMariaDb();
  const open = useTemporaryOrms();

  it('follows a cascade that its user may not see', async () => {
    const define = () => {
      const Owner = entity('Owner');
      return [entity('Job', { owner: manyToOne(() => Owner, { deleteRule: 'cascade' }) }), Owner];
    };
    const store = new MemoryStore();
    // It has no cache, since a grant would have that connection's next writes invalidate everything.
    const admin = await open(define(), {}, 'MariaDB');
    const writer = withCache(await open(define(), { keepData: true }, 'MariaDB'), store);
    const username = `dump_reader_${process.pid}`;
    await admin.execute(`create user ${username} identified by 'reader'`);
    try {
      const clientUrl = Object.assign(new URL(mariaDb.url()), { username, password: 'reader' }).href;
      for (const [table, outcome] of Object.entries({ job: 'unknown tables', owner: 'miss' })) {
        await admin.execute(`grant select on ${table} to ${username}`);
        const reader = withCache(await open(define(), { clientUrl, keepData: true }, 'MariaDB'), store);
        await writer.execute('insert into owner (id) values (1)');
        await writer.execute('insert into job (id, owner_id) values (1, 1)');
        await reader.outcomeOf(jobs);
        await writer.fork().nativeDelete('Owner', 1);
        expect(await reader.outcomeOf(jobs)).to.equal(outcome);
      }
    } finally {
      await admin.execute(`drop user ${username}`);
    }
  });

  it('follows an "insert ignore" of a value that does not fit', async () => {
    const size = { type: 'integer', columnType: 'tinyint' };
    const db = withCache(await open([entity('Job', { size })], {}, 'MariaDB'), new MemoryStore());
    const sized = (value) => (em) => em.count('Job', { size: value });
    for (const [id, [given, stored]] of [
      ['1000', 127],
      ['null', 0],
      ["'7 up'", 7],
    ].entries()) {
      await db.fill(sized(stored));
      await db.execute(`insert ignore into job (id, size) values (${id + 1}, ${given})`);
      expect([await db.outcomeOf(sized(stored)), await sized(stored)(db.fork())]).to.eql(['miss', 1]);
    }
    await db.execute('insert ignore into job (id, size) values (9, 1)');
    expect(await db.outcomeOf(sized(7))).to.equal('hit');
  });
});
