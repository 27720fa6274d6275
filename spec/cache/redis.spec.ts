import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { DumpService, RedisStore } from '../../lib';
import { PROBE_KEY } from '../../lib/cache/tags/tag-store';
import { NODE_ARGS } from '../support/node';
import { IS_V6 } from '../support/orm';
import { databaseUrl, needsPostgres } from '../support/postgres';
import { CLIENTS, needsRedis, RedisServer, until, useConnection, useRedis } from '../support/redis';
import { useShop } from './shop';

const priceIn = async (shop, dumps = shop.dumps) =>
  (await dumps.cached(shop.fork()).findOne(shop.Maker, 1, { populate: ['products'] })).products[0].price;

describe('The query cache of two processes', () => {
  needsPostgres();
  const server = useRedis();
  const connection = useConnection(() => CLIENTS.ioredis(server));
  const shop = useShop('PostgreSQL', {
    service: () => ({ store: new RedisStore(connection.client, { timeout: 20_000 }) }),
  });
  let writer;
  beforeEach(async () => {
    server.cli('flushall');
    writer = fork(require.resolve('./writer-process'), [databaseUrl, server.url], { execArgv: NODE_ARGS });
    await once(writer, 'message');
  });
  afterEach(() => writer.kill('SIGKILL'));

  it('shows no read the state before a write that has returned', async () => {
    let written = 1;
    const write = async () => {
      while (written < 60) {
        writer.send({ price: written + 1 });
        [written] = await once(writer, 'message');
        if (written % 10 === 0)
          for (const hits = shop.dumps.cacheStats().hits; shop.dumps.cacheStats().hits === hits;) await priceIn(shop);
      }
    };
    const read = async () => {
      while (written < 60) {
        const atLeast = written;
        expect(await priceIn(shop)).to.be.at.least(atLeast);
      }
    };
    await Promise.all([write(), read(), read(), read()]);
    expect(await priceIn(shop)).to.equal(60);
  });

  it('keeps nothing stale of a writer that is killed just after its commit', async () => {
    expect(await priceIn(shop)).to.equal(1);
    writer.send({ price: 2, dies: true });
    await once(writer, 'exit');
    expect([await priceIn(shop), await priceIn(shop)]).to.eql([2, 2]);
  });
});

for (const [name, connect] of Object.entries(CLIENTS)) {
  describe(`The query cache through ${name}`, () => {
    needsRedis();
    let server, connection, calls;
    beforeEach(async () => {
      server = await new RedisServer().start();
      connection = await connect(server);
    });
    afterEach(() => (connection.close(), server.stop()));

    /** A store that notes each call, and whether it failed. Each is one round trip. */
    function noting() {
      const store = new RedisStore(connection.client, { timeout: 400, ttl: Infinity });
      for (const method of ['readCache', 'writeCache', 'claimFacts', 'holdFacts', 'releaseFacts']) {
        store[method] = (...args) => {
          const call = { method };
          // A release is a hold of no time.
          if (args[2] !== 0 && args[0] !== PROBE_KEY) calls?.push(call);
          return RedisStore.prototype[method].apply(store, args).catch((error) => {
            call.failed = error;
            throw error;
          });
        };
      }
      return store;
    }
    const shop = useShop('SQLite', { service: () => ({ store: noting() }) });
    const callsOf = async (work) => {
      calls = [];
      await work();
      return calls;
    };
    const setPrice = (price) =>
      shop.fork().transactional(async (em) => {
        await em.nativeUpdate(shop.Product, 1, { price });
        await em.nativeUpdate(shop.Label, 1, { note: 'new' });
      });

    it('takes one round trip for a hit, and two for a commit', async () => {
      await priceIn(shop);
      expect(await callsOf(() => priceIn(shop))).to.eql([{ method: 'readCache' }]);
      // The read, of the catalog's version, goes out together with the release.
      expect(await callsOf(() => setPrice(2))).to.eql([
        { method: 'holdFacts' },
        { method: 'releaseFacts' },
        { method: 'readCache' },
      ]);
    });

    it('spares the check of an entry that its own write has invalidated, and of no other', async () => {
      const methodsOf = async (price) =>
        (await callsOf(async () => expect(await priceIn(shop)).to.equal(price))).map(({ method }) => method);
      await priceIn(shop);
      await shop.fork().nativeUpdate(shop.Label, 1, { note: 'other' });
      expect(await methodsOf(1)).to.eql(['readCache']);
      await setPrice(2);
      // One read asks for another process's entry, and goes out together with the claim. Version 7 reads the maker in a
      // statement of its own, whose rows are checked before that.
      const expected = [...(IS_V6 ? [] : ['readCache']), 'readCache', 'claimFacts'];
      expect((await methodsOf(2)).slice(0, expected.length)).to.eql(expected);
      expect(shop.dumps.cacheReport()).to.have.nested.property('0.brokenBy', 'product');
      expect(await shop.watch(() => priceIn(shop))).to.eql({ result: 2, queries: [] });
    });

    it('has its last entry in Redis when close() returns, so that the client may go', async () => {
      const store = noting();
      const dumps = new DumpService(shop.orm, { cache: true, store });
      let written = 0;
      store.writeCache = async (...args) => {
        await setTimeout(20);
        await RedisStore.prototype.writeCache.apply(store, args);
        if (args[0] !== PROBE_KEY) written++;
      };
      for (const id of [1, 2]) await dumps.cached(shop.fork()).findOne(shop.Label, id);
      await dumps.close();
      expect(written).to.equal(2);
    });

    it("gives a process that has not met an entry another's, and lets every key expire", async () => {
      await priceIn(shop);
      const other = new DumpService(shop.orm, { cache: true, store: noting() });
      expect(await shop.watch(() => priceIn(shop, other))).to.eql({ result: 1, queries: [] });
      expect(server.cli('info', 'keyspace')).to.match(/keys=(\d+),expires=\1,/);
    });

    it('takes a damaged entry for a miss', async () => {
      await priceIn(shop);
      const key = server.cli('keys', '*#r#*');
      for (const damage of [(text) => text.slice(0, -9), () => 'junk']) {
        server.cli('set', key, damage(server.cli('get', key)));
        expect(await priceIn(shop, new DumpService(shop.orm, { cache: true, store: noting() }))).to.equal(1);
      }
    });

    it("keeps one writer's hold when another releases", async () => {
      const store = noting();
      for (const writer of ['a', 'b']) await store.holdFacts(['tag'], writer, 60_000);
      await store.releaseFacts(['tag'], 'a');
      expect(await store.claimFacts(['tag'], 'token', 60_000)).to.eql([undefined]);
      await store.releaseFacts(['tag'], 'b');
      expect(await store.claimFacts(['tag'], 'token', 60_000)).to.eql(['token']);
    });

    const FAULTS = {
      killed: [() => (server.cli('save'), server.stop({ keepFiles: true })), () => server.start()],
      frozen: [() => server.signal('SIGSTOP'), () => server.signal('SIGCONT')],
      emptied: [() => server.cli('flushall'), () => undefined],
      'out of memory': [
        () => server.cli('config', 'set', 'maxmemory', 1),
        () => server.cli('config', 'set', 'maxmemory', 0),
      ],
    };
    for (const [fault, [begin, end]] of Object.entries(FAULTS)) {
      it(`goes on while Redis is ${fault}, with one failure a call, and recovers`, async () => {
        await priceIn(shop);
        await begin();
        for (const work of [
          () => priceIn(shop),
          () => setPrice(2),
          async () => expect(await priceIn(shop)).to.equal(2),
        ]) {
          expect((await callsOf(work)).filter(({ failed }) => failed).length).to.be.at.most(1);
        }
        expect(shop.warnings.length > 0).to.equal(fault !== 'emptied');
        await end();
        await until(
          async () => (await shop.queriesOf(async () => expect(await priceIn(shop)).to.equal(2))).length === 0,
        );
        expect(await priceIn(shop, new DumpService(shop.orm, { cache: true, store: noting() }))).to.equal(2);
      });
    }
  });
}
