import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { MemoryStore, RedisStore } from '../../lib';
import { refusal } from '../support/failure';
import { useLibrary } from '../support/library';
import { CLIENTS, useConnection, useRedis } from '../support/redis';

describe('The ttl of one kept dump', () => {
  const lib = useLibrary();

  it("ends it before the store's other dumps and its own records", async () => {
    const author = await lib.author();
    await lib.dumps.dump(author, { storeRoot: 'long' });
    const dump = await lib.dumps.dump(author, { storeRoot: 'short', ttl: 1 });
    await sleep(20);
    expect(await lib.dumps.loadByKey('short', { em: lib.fork() })).to.equal(null);
    expect((await lib.dumps.loadByKey('long', { em: lib.fork() })).name).to.equal('Ada');
    expect(await lib.queriesOf(() => lib.dumps.load(dump, { em: lib.fork() }))).to.eql([]);
  });

  it('lets it outlive its records, which then come from the database', async () => {
    const dumps = lib.service({ store: new MemoryStore({ ttl: 1 }), storeRoot: true });
    await dumps.dump(await lib.author(), { ttl: 60_000 });
    await sleep(20);
    expect((await dumps.loadByKey('Author:1', { em: lib.fork() })).books[0].title).to.equal('One');
  });

  it('is refused without storeRoot, and by a store that cannot honour it, before any write', async () => {
    const author = await lib.author();
    await refusal('INVALID_OPTIONS', () => lib.dumps.dump(author, { ttl: 5 }), /needs storeRoot/);
    await refusal('INVALID_OPTIONS', () => lib.dumps.dump(author, { storeRoot: true, ttl: 0 }), /whole number/);
    const store = { getMany: () => [], setMany: () => expect.fail('It wrote.'), deleteMany() {} };
    await refusal(
      'INVALID_OPTIONS',
      () => lib.service({ store }).dump(author, { storeRoot: true, ttl: 5 }),
      /setManyFor/,
    );
  });

  describe('on Redis', () => {
    const server = useRedis();
    const connection = useConnection(() => CLIENTS.ioredis(server));

    it("is that key's expiry", async () => {
      const store = new RedisStore(connection.client, { timeout: 20_000 });
      await lib.service({ store }).dump(await lib.author(), { storeRoot: 'mine', ttl: 50_000 });
      const [key] = await connection.client.keys('*mine');
      expect(await connection.client.pttl(key)).to.be.within(1, 50_000);
    });
  });
});
