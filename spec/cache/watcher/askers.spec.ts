import { AsyncLocalStorage } from 'node:async_hooks';
import { RequestContext } from '@mikro-orm/core';
import { expect } from 'chai';
import { Dumpable, MemoryStore } from '../../../lib';
import { mariaDb } from '../../support/mariadb';
import { isAtLeast, onDatabases } from '../../support/orm';
import { databaseUrl, needsPostgres, secondDatabaseUrl } from '../../support/postgres';
import { entity, text } from '../../support/schemas';
import { useTemporaryOrms } from '../../support/temporary';
import { defineJob, useFolder, withCache } from './pair';

const job = (em) => em.findOne('Job', 1);
const jobs = (em) => em.find('Job', {});
const ONE_CONNECTION = { pool: { min: 1, max: 1 } };

describe('The query cache keeps apart', () => {
  const open = useTemporaryOrms();
  const fileOf = useFolder();
  /** An ORM on an empty database, whose job has this note. */
  async function openWith(note, options = {}, database?) {
    const db = await open([defineJob()], options, database);
    await db.fork().insert('Job', { id: 1, note });
    return db;
  }

  for (const names of [[], ['Memo', 'Salary']]) {
    it(`two classes of one name${names[0] ? ' that have names for dumps' : ''}`, async function () {
      // Version 6 refuses them.
      if (!isAtLeast('7.0')) this.skip();
      const classes = [class a {}, class a {}];
      names.forEach((name, index) => Dumpable({ name })(classes[index]));
      const schemas = classes.map((type, index) => entity(type, {}, { tableName: `table${index}` }));
      const db = withCache(await open(schemas), new MemoryStore());
      for (const [index, type] of classes.entries()) await db.fork().insert(type, { id: 1, note: `note ${index}` });
      const outcomes = [];
      for (const type of [...classes, ...classes]) outcomes.push(await db.outcomeOf((em) => em.findOne(type, 1)));
      expect(outcomes).to.eql(['miss', 'miss', 'hit', 'hit']);
      for (const type of classes) expect(await db.dumps.cached(db.fork()).findOne(type, 1)).to.be.instanceOf(type);
    });
  }

  it('two databases in memory', async () => {
    const store = new MemoryStore();
    const dbs = [withCache(await openWith('a'), store), withCache(await openWith('b'), store)];
    for (const db of dbs) await db.fill(job);
  });

  it('two SQLite files, after a reconnect', async () => {
    await openWith('b', { dbName: fileOf('b.db') });
    const db = withCache(await openWith('a', { dbName: fileOf('a.db') }), new MemoryStore());
    await db.fill(job);
    await db.orm.reconnect({ dbName: fileOf('b.db') });
    await db.fill(job);
    await db.fork().nativeUpdate('Job', 1, { note: 'new' });
    expect(await db.outcomeOf(job)).to.equal('miss');
  });

  onDatabases(['PostgreSQL', 'MariaDB'], 'two databases', (database) => {
    const isPostgres = database === 'PostgreSQL';
    const secondName = async () =>
      new URL(isPostgres ? await secondDatabaseUrl() : mariaDb.url('_b')).pathname.slice(1);
    let first, store;
    beforeEach(async () => {
      await openWith('b', { second: true }, database);
      store = new MemoryStore();
      first = withCache(await openWith('a', ONE_CONNECTION, database), store);
      await first.fill(job);
    });

    it('after a reconnect, or where only driverOptions differ', async () => {
      const options = { database: await secondName() };
      const driverOptions = isAtLeast('7.0') ? options : { connection: options };
      const other = withCache(await open([defineJob()], { driverOptions, keepData: true }, database), store);
      await other.fill(job);
      expect((await job(other.fork())).note).to.equal('b');

      await first.orm.reconnect({ dbName: await secondName() });
      await first.fill(job);
      expect((await job(first.fork())).note).to.equal('b');
    });

    if (isPostgres) return;
    it('after "use", with one warning', async () => {
      await first.execute(`use ${await secondName()}`);
      expect([await first.outcomeOf(job), await first.outcomeOf(job)]).to.eql(['no scope', 'no scope']);
      expect(first.warnings).to.have.length(1);
    });

    for (const setting of ['autocommit = 0', 'session transaction isolation level read uncommitted']) {
      it(`or a connection that began with ${setting}`, async () => {
        // Nothing watches this ORM yet, so that stands for a default of the server.
        const db = await open([defineJob()], { ...ONE_CONNECTION, keepData: true }, database);
        await db.execute(`set ${setting}`);
        expect(await withCache(db, store).outcomeOf(job)).to.equal('transaction');
      });
    }

    it('or a connection that reads what others have not committed', async () => {
      await first.execute('set session transaction isolation level read uncommitted');
      expect(await first.outcomeOf(job)).to.equal('no scope');
    });
  });

  describe('tenants on PostgreSQL', () => {
    needsPostgres();
    const role = `dump_tenant_${process.pid}`;
    const asTenant = { clientUrl: Object.assign(new URL(databaseUrl), { username: role, password: 'tenant' }).href };
    const tenants = new AsyncLocalStorage<string>();
    const start = async (options, cache?) =>
      withCache(
        await open([defineJob()], { keepData: true, ...ONE_CONNECTION, ...options }, 'PostgreSQL'),
        new MemoryStore(),
        cache,
      );
    const asOwner = async (statements) => {
      const { execute, orm } = await open([defineJob()], { keepData: true }, 'PostgreSQL');
      for (const sql of statements) await execute(sql);
      await orm.close(true);
    };
    let hasRole = false;
    before(async () => {
      await open([defineJob()], {}, 'PostgreSQL');
      await asOwner([
        "insert into job (id, note) values (1, 'a'), (2, 'b'), (3, 'default')",
        `create role ${role} login password 'tenant'`,
        `grant usage on schema public to ${role}`,
        `grant all on job to ${role}`,
        'alter table job enable row level security',
        "create policy own on job using (note = current_setting('app.tenant', true))",
        'create schema tenant_b create table job (like public.job)',
      ]);
      hasRole = true;
    });
    after(() => hasRole && asOwner(['drop schema tenant_b cascade', `drop owned by ${role}`, `drop role ${role}`]));

    for (const [change, undo, options] of [
      ['set search_path = tenant_b', 'set search_path to default'],
      ["select pg_catalog.set_config('search_path', 'tenant_b', false)", 'reset search_path'],
      ["with s as (select set_config('search_path', 'tenant_b', false)) select * from s", 'reset all'],
      [`set role ${role}`, 'reset role'],
      [`set role ${role} | reset all`, 'discard all'],
      ['set search_path = tenant_b | begin | reset search_path | rollback', 'reset all'],
      ["set app.tenant = 'default'", 'reset app.tenant', asTenant],
    ]) {
      it(`after: ${change}`, async () => {
        const db = await start(options);
        await db.fill(jobs);
        for (const sql of change.split(' | ')) await db.execute(sql);
        expect(await db.outcomeOf(jobs)).to.equal('no scope');
        expect(db.warnings.join()).to.include('"scope"');
        await db.execute(undo);
        expect(await db.outcomeOf(jobs)).to.equal('hit');
      });
    }

    it('but still hits after settings that end with their transaction', async () => {
      const db = await start({});
      await db.fill(jobs);
      await db.fork().transactional(async (em) => {
        await em.execute('set local search_path = tenant_b');
        await em.execute("select set_config('app.tenant', 'a', true)");
      });
      expect(await db.outcomeOf(jobs)).to.equal('hit');
    });

    if (!isAtLeast('7.2')) return;
    const onReserveConnection = (connection) =>
      connection.executeQuery({
        sql: "select set_config('app.tenant', $1, false)",
        parameters: [tenants.getStore() ?? ''],
      });

    it('that onReserveConnection sets, by asking the database', async () => {
      const db = await start({ ...asTenant, onReserveConnection });
      for (const tenant of ['a', 'b']) expect(await tenants.run(tenant, () => db.outcomeOf(jobs))).to.equal('no scope');
      expect(db.warnings).to.have.length(1);
      expect(db.warnings[0]).to.include('"scope"');
    });

    it('that onReserveConnection sets, by their scope', async () => {
      const db = await start({ ...asTenant, onReserveConnection }, { scope: () => tenants.getStore() });
      await Promise.all(['a', 'b'].map((tenant) => tenants.run(tenant, () => jobs(db.dumps.cached(db.fork())))));
      for (const tenant of ['a', 'b']) expect(await tenants.run(tenant, () => db.outcomeOf(jobs))).to.equal('hit');
      await tenants.run('a', () => db.fork().nativeUpdate('Job', {}, { slug: 'new' }));
      expect(await tenants.run('a', () => db.outcomeOf(jobs))).to.equal('miss');
      expect(await db.outcomeOf(jobs), 'a scope that is no string').to.equal('no scope');
    });

    it("whose session context is the request's, whichever fork asks", async () => {
      const db = await start({ ...asTenant, sessionContext: 'connection' });
      for (const tenant of ['a', 'b']) {
        const request = db.fork({ session: { variables: { 'app.tenant': tenant } } });
        await RequestContext.create(request, async () => {
          const em = db.fork({ disableContextResolution: true, session: { variables: { 'app.tenant': 'default' } } });
          const notesIn = async (reads) => (await jobs(reads)).map(({ note }) => note);
          expect([await notesIn(db.dumps.cached(em)), await notesIn(em)]).to.eql([[tenant], [tenant]]);
          expect(await db.outcomeOf(jobs)).to.equal('hit');
        });
      }
    });
  });
});

describe('Two releases that share a store', () => {
  const open = useTemporaryOrms();
  const fileOf = useFolder();

  it("see each other's writes, though only the newer maps a column, an index and a cascade", async () => {
    const store = new MemoryStore();
    const Team = entity('Team');
    const team = { kind: 'm:1', entity: () => Team, deleteRule: 'cascade', nullable: true, default: 1 };
    const Job = entity('Job', { team, state: { ...text, default: 'open' } }, { indexes: [{ properties: ['note'] }] });
    const newer = withCache(await open([Team, Job], { dbName: fileOf('app.db') }), store);
    const older = withCache(
      await open([entity('Team'), entity('Job')], { dbName: fileOf('app.db'), keepData: true }),
      store,
    );
    const reads = [{ note: 'b' }, { state: 'open' }, { team: 1 }, { id: 1 }].map(
      (where) => (em) => em.find('Job', where),
    );
    await newer.fork().insert('Team', { id: 1 });
    for (const write of [
      (em) => em.insert('Job', { note: 'a' }),
      (em) => em.nativeUpdate('Job', 1, { note: 'b' }),
      (em) => em.nativeDelete('Team', 1),
    ]) {
      for (const read of reads) await newer.fill(read);
      await older.fill(job);
      await write(older.fork());
      for (const read of reads) await newer.outcomeOf(read);
      expect(await older.outcomeOf(job)).to.equal('miss');
    }
  });
});
