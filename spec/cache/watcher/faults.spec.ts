import { mock } from 'node:test';
import { expect } from 'chai';
import { DumpService, MemoryStore, RedisStore } from '../../../lib';
import { TagStore } from '../../../lib/cache/tags/tag-store';
import { refusal } from '../../support/failure';
import { IS_V6 } from '../../support/orm';
import { needsPostgres } from '../../support/postgres';
import { CLIENTS, useConnection, useRedis } from '../../support/redis';
import { useTemporaryOrms } from '../../support/temporary';
import { CountingStore, defineJob, useFolder, withCache } from './pair';

const job = (em) => em.findOne('Job', 1);
const rename = (db, note) => db.fork().nativeUpdate('Job', 1, { note });

describe('The query cache', () => {
  const open = useTemporaryOrms();
  const fileOf = useFolder();
  let files = 0;

  /** A writer and a reader on one database, with an entry of the job. */
  async function start({ store = new CountingStore(), readerStore = store, database = 'SQLite', ...options } = {}) {
    const place = database === 'SQLite' ? { dbName: fileOf(`${files++}.db`) } : {};
    const reader = withCache(await open([defineJob()], place, database), readerStore);
    await reader.fork().insert('Job', { id: 1 });
    const writer = withCache(await open([defineJob()], { keepData: true, ...place, ...options }, database), store);
    await rename(writer, 'old');
    await reader.fill(job);
    return { writer, reader, store };
  }

  describe('whose client gives up on a statement', () => {
    needsPostgres();
    const timeout = { query_timeout: 300 };
    const IMPATIENT = {
      database: 'PostgreSQL',
      pool: { min: 1, max: 1 },
      driverOptions: IS_V6 ? { connection: timeout } : timeout,
    };
    const WAIT = 'select pg_advisory_xact_lock(1)';
    const timesOut = async (work) => expect(await work.catch(String)).to.include('timeout');
    /** Keeps `WAIT` waiting during the work. */
    const blocking = (reader, work) => reader.fork().transactional((em) => em.execute(WAIT).then(work));
    const untilFree = async (db) => {
      while (!(await db.execute('select 1').catch(() => undefined)));
    };

    it('sees the commit of a transaction that has caught the timeout', async () => {
      const { writer, reader } = await start(IMPATIENT);
      const em = writer.fork();
      await em.begin();
      await em.nativeUpdate('Job', 1, { note: 'new' });
      await blocking(reader, () => timesOut(em.execute(WAIT)));
      await em.commit();
      expect([await reader.outcomeOf(job), (await job(reader.fork())).note]).to.eql(['miss', 'new']);
    });

    it('keeps nothing from before a write that commits later', async () => {
      const { writer, reader } = await start(IMPATIENT);
      const blocker = reader.fork();
      await blocker.begin();
      await blocker.execute(WAIT);
      await timesOut(writer.execute(`update job set note = 'new' || (${WAIT})::text where id = 1`));
      expect([await reader.outcomeOf(job), await reader.outcomeOf(job)]).to.eql(['miss', 'miss']);
      await blocker.commit();
      await untilFree(writer);
      await reader.outcomeOf(job);
      expect((await job(reader.fork())).note).to.equal('new');
      while ((await reader.outcomeOf((em) => em.count('Job', { note: 'new' }))) !== 'hit') await untilFree(writer);
    });

    it('sees the writes that a later commit takes along, after a rollback that was never sent', async () => {
      const { writer, reader } = await start(IMPATIENT);
      await writer.execute('begin');
      await rename(writer, 'new');
      await blocking(reader, async () => {
        await timesOut(writer.execute(WAIT));
        await timesOut(writer.execute('rollback'));
      });
      await writer.outcomeOf(job);
      await reader.outcomeOf(job);
      await writer.fork().transactional((em) => em.execute('select 1'));
      await reader.outcomeOf(job);
      expect((await job(reader.fork())).note).to.equal('new');
    });
  });

  it('renews the hold of a commit for as long as that is under way', async () => {
    const store = new CountingStore();
    const tags = new TagStore(store, undefined, 60_000);
    mock.timers.enable({ apis: ['setTimeout'] });
    try {
      const first = await tags.hold(['a']);
      const second = await tags.hold(['b', 'c']);
      await first();
      store.keys = 0;
      mock.timers.tick(10_000);
      expect([store.keys, store.claimFacts(['#f#a', '#f#b'], 'token', 1000)]).to.eql([2, ['token', undefined]]);
      await second();
      store.keys = 0;
      mock.timers.tick(10_000);
      expect([store.keys, store.claimFacts(['#f#b'], 'token', 1000)]).to.eql([0, ['token']]);
    } finally {
      mock.timers.reset();
    }
  });

  describe('that owes the store a write', () => {
    for (const [name, fail] of Object.entries({
      throws: (error) => {
        throw error;
      },
      rejects: (error) => Promise.reject(error),
    })) {
      it(`bypasses, and delivers it later, if only its release ${name}`, async () => {
        const { writer, reader, store } = await start();
        store.releaseFacts = () => fail(new Error('The store is down.'));
        await rename(writer, 'new');
        expect([await writer.outcomeOf(job), await reader.outcomeOf(job)]).to.eql(['store failed', 'miss']);
        expect(writer.warnings.at(-1)).to.include('has not been told of a write');
        delete store.releaseFacts;
        await writer.dumps.close();
        await reader.fill(job);
      });
    }

    for (const [name, close] of Object.entries({
      'dumps.close()': ({ dumps }) => dumps.close(),
      'orm.close()': ({ orm }) => orm.close(),
    })) {
      it(`delivers it on ${name}`, async () => {
        const { writer, reader, store } = await start();
        store.isDown = true;
        await rename(writer, 'new');
        expect(await writer.outcomeOf(job)).to.equal('store failed');
        store.isDown = false;
        await close(writer);
        expect(await reader.outcomeOf(job)).to.equal('miss');
      });

      it(`warns on ${name} if it still cannot`, async () => {
        const { writer, store } = await start();
        store.isDown = true;
        await rename(writer, 'new');
        await close(writer);
        expect(writer.warnings.at(-1)).to.include('closed before the store was told');
        store.isDown = false;
      });
    }
  });

  it('asks the database, and calls no store, once it is closed', async () => {
    const { writer, store } = await start();
    await writer.dumps.close();
    store.calls = 0;
    await rename(writer, 'new');
    expect([(await job(writer.dumps.cached(writer.fork()))).note, store.calls]).to.eql(['new', 0]);
  });

  it('has a service that evicts nothing for a flush, once that is closed', async () => {
    const db = await open([defineJob()]);
    const store = new MemoryStore();
    const evicted = [];
    store.deleteMany = (keys) => {
      evicted.push(keys);
    };
    const dumps = new DumpService(db.orm, { store, invalidateOnFlush: true });
    const em = db.fork();
    const job = em.create('Job', {});
    await em.flush();
    const evictsFor = async (note) => {
      evicted.length = 0;
      await em.persist(Object.assign(job, { note })).flush();
      return evicted.length > 0;
    };
    expect([await evictsFor('open'), await dumps.close(), await evictsFor('closed')]).to.eql([true, undefined, false]);
  });

  describe('after Redis was frozen', () => {
    const server = useRedis();
    const connection = useConnection(() => CLIENTS.ioredis(server));

    it('gets out of debt under a writer that never pauses', async () => {
      const [store, readerStore] = [100, 20_000].map((timeout) => new RedisStore(connection.client, { timeout }));
      const { writer, reader } = await start({ store, readerStore });
      let count = 0;
      const write = () => rename(writer, String(++count));
      server.signal('SIGSTOP');
      try {
        for (let times = 0; times < 20; times++) await write();
      } finally {
        server.signal('SIGCONT');
      }
      do await write();
      while ((await writer.outcomeOf(job)) === 'store failed' && count < 500);
      expect(count).to.be.below(500);
      await reader.outcomeOf(job);
    });
  });

  describe('whose wrappers are missing', () => {
    const connectionOf = ({ orm }) => orm.em.getConnection('write');
    const METHOD = IS_V6 ? '_query' : 'provideConnection';
    const runnerOf = (db) => (IS_V6 ? connectionOf(db).getKnex().client : connectionOf(db).getClient().getExecutor());

    for (const name of [IS_V6 ? 'createKnex' : 'createKysely', METHOD]) {
      it(`refuses to start without ${name}`, async () => {
        const db = await open([defineJob()]);
        const target = name === METHOD ? runnerOf(db) : connectionOf(db);
        target[name] = undefined;
        await refusal(
          'INVALID_OPTIONS',
          () => new DumpService(db.orm, { cache: true }),
          new RegExp(`no method ${name}`),
        );
        delete target[name];
      });
    }

    /** Leads an ORM's statements around the watcher, as a spy does that is older than the service and gets restored. */
    async function unwatched(db, work) {
      const runner = runnerOf(db);
      const prototype = Object.getPrototypeOf(runner);
      const watching = prototype[METHOD];
      // Version 7.0 has no getNativeClient(), and keeps it in a property.
      const native = IS_V6 ? undefined : (connectionOf(db).database ?? (await connectionOf(db).getNativeClient()));
      const executeQuery = async ({ sql }) => {
        const statement = native.prepare(sql);
        return statement.reader ? { rows: statement.all() } : { rows: [], ...statement.run() };
      };
      prototype[METHOD] = function (...args) {
        if (IS_V6) return watching.apply(this.config === runner.config ? { __proto__: this, config: {} } : this, args);
        return this.adapter === runner.adapter ? args[0]({ executeQuery }) : watching.apply(this, args);
      };
      try {
        await work();
      } finally {
        prototype[METHOD] = watching;
      }
    }

    it('bypasses with one warning, still invalidates the entries of others, and comes back', async () => {
      const { writer, reader } = await start();
      await writer.fill(job);
      await unwatched(writer, async () => {
        await rename(writer, 'one');
        expect([await writer.outcomeOf(job), await reader.outcomeOf(job)]).to.eql(['unwatched', 'miss']);
        const em = writer.fork();
        await em.begin();
        await em.nativeUpdate('Job', 1, { note: 'two' });
        await reader.fill(job);
        await em.commit();
        expect([await reader.outcomeOf(job), await writer.outcomeOf(job)]).to.eql(['miss', 'unwatched']);
      });
      expect(writer.warnings).to.have.length(1);
      expect(writer.warnings[0]).to.include('no longer sees the statements');
      await writer.fill(job);
    });

    if (!IS_V6) {
      it('follows a new Kysely instance', async () => {
        const { writer, reader } = await start();
        await writer.fill(job);
        const old = connectionOf(writer).getClient();
        await connectionOf(writer).createKysely();
        await old.destroy();
        await rename(writer, 'new');
        expect(await reader.outcomeOf(job)).to.equal('miss');
        await writer.fill(job);
      });
    }
  });
});
