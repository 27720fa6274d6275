import { expect } from 'chai';
import { RedisStore } from '../../lib';
import { refusal } from '../support/failure';
import { Book, useLibrary } from '../support/library';
import { jsonOf } from '../support/portrait';
import { CLIENTS, needsRedis, RedisServer, until } from '../support/redis';

const OUTAGES = {
  killed: { begin: (server) => server.stop(), end: (server) => server.start() },
  frozen: { begin: (server) => server.signal('SIGSTOP'), end: (server) => server.signal('SIGCONT') },
};

const DAMAGE = {
  'the server restarted empty': async (server, connection) => {
    await server.stop();
    await until(() => !connection.isReady());
    await server.start();
    await until(connection.isReady);
  },
  'a key expired': (server) => server.cli('pexpireat', 'dump:Book:1', 1),
  'a key was overwritten with garbage': (server) => server.cli('set', 'dump:Book:1', '\u00ff{'),
  'a key is of another type': (server) => [
    server.cli('del', 'dump:Book:1'),
    server.cli('hset', 'dump:Book:1', 'a', 'b'),
  ],
};

for (const [name, connect] of Object.entries(CLIENTS)) {
  describe(`A fault of Redis, through ${name}`, () => {
    needsRedis();
    const lib = useLibrary('SQLite', {}, { ormForEachTest: true });
    let server, connection, store, dumps, author, dump;

    beforeEach(async () => {
      server = await new RedisServer().start();
      connection = await connect(server);
      store = new RedisStore(connection.client, { timeout: 300 });
      dumps = lib.service({ store });
      author = await lib.author();
      dump = await dumps.dump(author);
    });

    it('is not blamed for a process that is busy before the command goes out', async () => {
      const reading = store.readCache(['absent']);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
      expect(await reading).to.have.length(1);
    });
    afterEach(async () => {
      connection.close();
      await server.stop();
    });

    /** Loads the right graph, and gives the number of queries that it took. */
    async function load(input = dump) {
      const { result, queries } = await lib.watch(() => dumps.load(input, { em: lib.fork() }));
      expect(jsonOf(result)).to.eql(jsonOf(author));
      return queries.length;
    }

    for (const [state, { begin, end }] of Object.entries(OUTAGES)) {
      it(`loses nothing while the server is ${state}, warns once of each fallback, and recovers`, async () => {
        await begin(server);
        const copies = await Promise.all([dumps.dump(author), dumps.dump(author)]);
        for (const copy of copies) expect([copy.__selfRef, await load(copy)]).to.eql([true, 0]);
        expect([await load(), await load()]).to.eql([4, 4]);
        expect(lib.warnings.map((warning) => warning.split('.')[0])).to.eql([
          'A dump was made self-contained',
          'A load goes on without the store',
        ]);

        await end(server);
        await until(connection.isReady);
        expect(await load(await dumps.dump(author))).to.equal(0);
        expect(server.cli('dbsize')).to.equal('6');
      });

      it(`is a STORE_FAILED for storeRoot, loadByKey and evict while the server is ${state}`, async () => {
        await begin(server);
        const calls = [
          () => dumps.dump(author, { storeRoot: true }),
          () => dumps.loadByKey('Book:1', { em: lib.fork() }),
          () => dumps.evict(author),
        ];
        await Promise.all(calls.map((call) => refusal('STORE_FAILED', call, /running and reachable/)));
      });
    }

    it('makes a load wait for the store only once', async () => {
      const calls: string[] = [];
      const counted = Object.fromEntries(
        ['getMany', 'setMany', 'deleteMany'].map((name) => [name, (keys) => (calls.push(name), store[name](keys))]),
      );
      server.signal('SIGSTOP');
      await lib.service({ store: counted }).load(dump, { em: lib.fork() });
      expect(calls).to.eql(['getMany']);
    });

    it('never fails a commit, and evicts once the server is back', async () => {
      lib.service({ store, invalidateOnFlush: true });
      const em = lib.fork();
      server.signal('SIGSTOP');
      (await em.findOne(Book, 1)).title = 'Committed';
      await em.flush();
      expect([(await lib.author()).books[0].title, lib.warnings.length]).to.eql(['Committed', 1]);
      server.signal('SIGCONT');
      expect(await store.getMany(['Book:1'])).to.eql([undefined]);
    });

    it('still reads and evicts when the server is out of memory', async () => {
      server.cli('config', 'set', 'maxmemory', 1);
      expect([(await dumps.dump(author)).__selfRef, await load()]).to.eql([true, 0]);
      expect(lib.warnings.join()).to.contain('OOM');
      await store.deleteMany(['Book:1'], { holdFor: 60_000 });
      server.cli('config', 'set', 'maxmemory', 0);
      await dumps.dump(author);
      expect(await load()).to.equal(1);
    });

    it('falls back at once when the client is closed', async () => {
      const closed = await connect(server);
      closed.close();
      dumps = lib.service({ store: new RedisStore(closed.client, { timeout: 100_000 }) });
      await until(() => !closed.isReady());
      expect(await load()).to.equal(4);
    });

    for (const [what, damage] of Object.entries(DAMAGE)) {
      it(`is healed from the database where ${what}`, async () => {
        await damage(server, connection);
        expect(await load()).to.be.above(0);
        expect([await load(), lib.warnings]).to.eql([0, []]);
      });
    }
  });
}
