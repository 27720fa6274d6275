import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { DefaultLogger } from '@mikro-orm/core';
import { expect } from 'chai';
import { MemoryStore, RedisStore } from '../../lib';
import { TagStore } from '../../lib/cache/tags/tag-store';
import { failureOf } from '../support/failure';
import { IS_HIGHEST, isAtLeast } from '../support/orm';
import { needsPostgres } from '../support/postgres';
import { CLIENTS, until, useConnection, useRedis } from '../support/redis';
import { entity, manyToOne, oneToMany } from '../support/schemas';
import { takesLong } from '../support/services';
import { useTemporaryOrms } from '../support/temporary';
import { withoutGraphs } from './tiers';
import { defineJob, useFolder, withCache } from './watcher/pair';

const job = (em) => em.findOne('Job', 1);
const noteIn = async (db) => (await job(db.dumps.cached(db.fork()))).note;

describe('The query cache, while Redis fails,', () => {
  // The stores know nothing of the ORM's version.
  if (!IS_HIGHEST) return;
  takesLong();
  const server = useRedis();
  const first = useConnection(() => CLIENTS.ioredis(server));
  const second = useConnection(() => CLIENTS['node-redis'](server));
  const open = useTemporaryOrms();
  const fileOf = useFolder();

  async function start(readerOptions = {}) {
    const dbName = fileOf(`${Math.random()}.db`);
    const reader = withCache(await open([defineJob()], { dbName }), new RedisStore(first.client, readerOptions));
    const store = new RedisStore(second.client);
    const writer = withCache(await open([defineJob()], { dbName, keepData: true }), store);
    await writer.fork().insert('Job', { id: 1, note: 'old' });
    await reader.fill(job);
    return { reader, writer, store };
  }

  it('gives no stale hit 5 seconds after Redis has begun to refuse writes, nor until the writer has caught up', async () => {
    const { reader, writer, store } = await start();
    server.cli('config', 'set', 'min-replicas-to-write', 1);
    try {
      await writer.fork().nativeUpdate('Job', 1, { note: 'new' });
      const written = performance.now();
      while ((await noteIn(reader)) === 'old') {
        expect(performance.now() - written).to.be.below(5000);
        await sleep(50);
      }
      expect(reader.warnings.join()).to.include('NOREPLICAS');
      // This writer takes longer to come back than the reader does.
      store.releaseFacts = () => Promise.reject(new Error('Still connecting.'));
    } finally {
      server.cli('config', 'set', 'min-replicas-to-write', 0);
    }
    await until(async () => (await reader.outcomeOf(job)) === 'hit');
    delete store.releaseFacts;
  });

  it('never again trusts an entry from before an outage, whose writer may have ended meanwhile', async () => {
    const { reader, writer, store } = await start({ timeout: 100 });
    const count = (em) => em.count('Job');
    store.holdFacts = () => Promise.reject(new Error('Redis is away.'));
    await writer.fork().nativeUpdate('Job', 1, { note: 'new' });
    await writer.dumps.close();
    server.signal('SIGSTOP');
    await reader.outcomeOf(count).finally(() => server.signal('SIGCONT'));
    await until(async () => (await reader.outcomeOf(count)) === 'hit');
    await sleep(5500);
    expect(await noteIn(reader)).to.equal('new');
  });

  it('stops waiting for a Redis that hangs, and comes back by itself', async () => {
    const { reader } = await start({ timeout: 100 });
    const { client } = first;
    let reads = 0;
    const { call } = client;
    client.call = (name, ...rest) => {
      if (name !== 'set') reads++;
      return call.call(client, name, ...rest);
    };
    server.signal('SIGSTOP');
    try {
      for (let round = 0; round < 20; round++) expect(await reader.outcomeOf(job)).to.equal('store failed');
    } finally {
      server.signal('SIGCONT');
    }
    expect(reads).to.be.within(1, 3);
    await until(async () => (await reader.outcomeOf(job)) === 'hit');
  });

  it('gets no version back that a writer has ended, when ioredis sends a claim again', async () => {
    let losesReplies = false;
    const sockets = [];
    const proxy = createServer((socket) => {
      const upstream = connect(server.port, '127.0.0.1').on('error', () => undefined);
      sockets.push(
        socket.on('error', () => undefined),
        upstream,
      );
      socket.pipe(upstream);
      upstream.on('data', (data) => losesReplies || socket.write(data));
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    const connection = await CLIENTS.ioredis(proxy.address());
    const other = new TagStore(new RedisStore(second.client), undefined, 60_000);
    try {
      losesReplies = true;
      const claimed = new TagStore(new RedisStore(connection.client, { timeout: 20_000 }), undefined, 60_000).claim([
        'a',
      ]);
      await until(async () => (await other.versionsOf(['a']))[0]);
      const ended = await other.versionsOf(['a']);
      await other.invalidate(['a']);
      losesReplies = false;
      for (const socket of sockets.splice(0)) socket.destroy();
      expect(await claimed)
        .to.eql(await other.versionsOf(['a']))
        .and.not.to.eql(ended);
    } finally {
      connection.close();
      for (const socket of sockets) socket.destroy();
      proxy.close();
    }
  });
});

describe('A call that equals one whose connection is stuck', () => {
  needsPostgres();
  const open = useTemporaryOrms();

  /** The next statement on `job` gets no answer until the result is called. */
  async function startStuck() {
    const db = await open([defineJob()], {}, 'PostgreSQL');
    const connection = db.orm.em.getConnection('write');
    const { execute } = connection;
    let release;
    let isStuck = false;
    const stuck = new Promise((resolve) => {
      release = resolve;
    });
    connection.execute = async (...args) => {
      const waits = !isStuck && args[0].startsWith('select');
      isStuck ||= waits;
      if (waits) await stuck;
      return execute.apply(connection, args);
    };
    const cached = withCache(db, new MemoryStore());
    await db.fork().insert('Job', { id: 1, note: 'a' });
    const waiting = noteIn(cached);
    await until(() => isStuck);
    return { db: cached, end: () => Promise.all([release(), waiting]) };
  }

  it('asks the database itself', async () => {
    const { db, end } = await startStuck();
    expect([await noteIn(db), await db.outcomeOf(job)]).to.eql(['a', 'hit']);
    await end();
  });

  it('is not held up for good by a first question about the database that gets no answer', async () => {
    const db = withCache(await open([defineJob()], {}, 'PostgreSQL'), new MemoryStore());
    const connection = db.orm.em.getConnection('write');
    connection.ensureConnection = () => {
      delete connection.ensureConnection;
      return new Promise(() => {});
    };
    expect([await db.outcomeOf(job), await db.outcomeOf(job)]).to.eql(['unwatched', 'miss']);
  }).timeout(60_000);

  // Earlier versions take no signal.
  if (!isAtLeast('7.2')) return;
  it('ends when its signal is aborted', async () => {
    const { db, end } = await startStuck();
    const controller = new AbortController();
    const failure = failureOf(() => db.dumps.cached(db.fork()).findOne('Job', 1, { signal: controller.signal }));
    setImmediate(() => controller.abort(new Error('Stop')));
    expect([(await failure).message, db.dumps.cacheStats().bypassesByReason]).to.eql(['Stop', { aborted: 1 }]);
    await end();
  });
});

describe("The query cache's memory", () => {
  // What an entry takes doesn't depend on the ORM's version.
  if (!IS_HIGHEST) return;
  takesLong();
  const open = useTemporaryOrms();
  setFlagsFromString('--expose-gc');
  const collectGarbage = runInNewContext('gc');
  async function heapNow() {
    await sleep(10);
    collectGarbage();
    return process.memoryUsage().heapUsed / 2 ** 20;
  }
  async function start() {
    const Note = entity('Note', { owner: manyToOne(() => Owner) });
    const Owner = entity('Owner', {
      notes: oneToMany(() => Note, { mappedBy: 'owner' }),
      extra: { type: 'json', nullable: true },
    });
    return withCache(
      await open([Owner, Note], { debug: false, loggerFactory: (settings) => new DefaultLogger(settings) }),
      undefined,
    );
  }

  it('stays within 32 MiB under joined results, which repeat their parent in each row', async () => {
    const db = await start();
    await db
      .fork()
      .insert('Owner', { id: 1, note: 'ж'.repeat(3000), extra: Array.from({ length: 50 }, (_, n) => ({ n })) });
    await db.fork().insertMany(
      'Note',
      Array.from({ length: 40 }, () => ({ owner: 1 })),
    );
    const read = (n) =>
      db.dumps.cached(db.fork()).find('Owner', { id: { $ne: -n } }, { populate: ['notes'], strategy: 'joined' });
    for (let n = 1; n <= 150; n++) await read(n).then(() => read(n));
    const full = await heapNow();
    await db.dumps.close();
    expect(full - (await heapNow())).to.be.within(8, 32);
  });

  it('stays within 32 MiB under graphs of many empty objects', async () => {
    const db = await start();
    await db.fork().insertMany(
      'Owner',
      Array.from({ length: 10 }, () => ({ extra: Array.from({ length: 1000 }, () => ({})) })),
    );
    const read = (n) => db.dumps.cached(db.fork()).find('Owner', { id: { $ne: -n } });
    for (let n = 1; n <= 100; n++) await read(n).then(() => read(n));
    const full = await heapNow();
    await db.dumps.close();
    expect(full - (await heapNow())).to.be.within(8, 32);
  });

  it('keeps no statement alive for a short value in it', async () => {
    const db = await start();
    const filler = 'x'.repeat(500_000);
    const before = await heapNow();
    for (let id = 1; id <= 40; id++) {
      await db.fork().insert('Owner', { id, note: `ashorttextofitsown${id}`, extra: [filler] });
      const where = { note: `anothershorttext${id}`, extra: { $ne: filler } };
      await withoutGraphs(() => db.dumps.cached(db.fork()).count('Owner', where));
    }
    expect((await heapNow()) - before).to.be.below(6);
  });
});
