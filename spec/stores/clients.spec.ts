import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { createSentinel } from 'redis';
import { MemoryStore, RedisStore } from '../../lib';
import { failureOf, refusal } from '../support/failure';
import {
  CLIENTS,
  CLUSTER_CLIENTS,
  needsRedis,
  nodeRedisPool,
  RedisServer,
  until,
  useCluster,
  useRedis,
} from '../support/redis';

const SINGLE = { ...CLIENTS, 'a pool of node-redis': nodeRedisPool };

function useConnections() {
  const opened: object[] = [];
  afterEach(() => opened.splice(0).forEach(({ close }) => close()));
  return async (connecting) => opened[opened.push(await connecting) - 1];
}

describe("A client's keyPrefix", () => {
  const server = useRedis();
  const cluster = useCluster();
  const keep = useConnections();
  const ways = [
    ...Object.entries(SINGLE).map(([name, connect]) => [name, (options) => connect(server, options), () => [server]]),
    ...Object.entries(CLUSTER_CLIENTS).map(([name, connect]) => [
      `a cluster of ${name}`,
      (options) => connect(cluster, options),
      () => cluster,
    ]),
  ];

  for (const [name, connect, servers] of ways) {
    it(`keeps two applications apart on ${name}`, async () => {
      for (const node of servers()) node.cli('flushall');
      const [a, b] = await Promise.all(
        ['a:', 'b:'].map(async (keyPrefix) => new RedisStore((await keep(connect({ keyPrefix }))).client)),
      );
      await a.setMany([
        ['one', 'A'],
        ['two', 'A'],
      ]);
      await b.setMany([['one', 'B']]);
      await b.deleteMany(['two']);
      expect([await a.getMany(['one', 'two']), await b.getMany(['one', 'two'])]).to.eql([
        ['A', 'A'],
        ['B', undefined],
      ]);
      const keys = servers().flatMap((node) => node.cli('keys', '*').split('\n'));
      expect(keys.filter(Boolean)).to.have.members(['a:dump:one', 'a:dump:two', 'b:dump:one']);
    });
  }

  it('is not looked for on a client that could never work', async () => {
    const { client } = await keep(CLIENTS['node-redis'](server));
    const sentinel = createSentinel({ name: 'none', sentinelRootNodes: [] });
    const { client: io } = await keep(CLIENTS.ioredis(server));
    const { RedisSentinelClient } = module.require('@redis/client/dist/lib/sentinel');
    await refusal('INVALID_OPTIONS', () => new RedisStore(client.legacy()), /legacy/);
    await refusal('INVALID_OPTIONS', () => new RedisStore(sentinel), /Sentinel/);
    await refusal('INVALID_OPTIONS', () => new RedisStore(Object.create(RedisSentinelClient.prototype)), /Sentinel/);
    await refusal('INVALID_OPTIONS', () => new RedisStore(io.pipeline()), /pipeline/);
  });
});

describe('An outage of a persistent Redis', () => {
  needsRedis();
  const keep = useConnections();
  // Each makes the client drop its queued commands early, as node-redis does by itself after five seconds.
  const IMPATIENT = { commandOptions: { timeout: 50 }, maxRetriesPerRequest: 0 };
  let server;
  beforeEach(async () => {
    server = await new RedisServer().start();
  });
  afterEach(() => server.stop());

  for (const [name, connect] of Object.entries(SINGLE)) {
    it(`loses no eviction, and delivers no late write, through ${name}`, async () => {
      const connection = await keep(connect(server, IMPATIENT));
      const store = new RedisStore(connection.client, { timeout: 100 });
      await store.setMany([
        ['old', 'row'],
        ['other', 'row'],
      ]);
      server.cli('save');
      await server.stop({ keepFiles: true });
      await until(async () => !(await connection.isReady()));

      await refusal('STORE_FAILED', () => store.setMany([['late', 'row']]));
      const { message } = await failureOf(() => store.deleteMany(['old'], { holdFor: 60_000 }));
      expect(message).to.match(/timed out|max retries|Redis/);
      await sleep(200);
      await server.start();
      await until(connection.isReady);
      expect(await store.getMany(['old', 'other'])).to.eql([undefined, 'row']);
      await until(() => server.cli('get', 'dump:old') === '#held');
      expect(server.cli('exists', 'dump:late')).to.equal('0');
    });
  }

  it('says so when more evictions are owed than it keeps', async () => {
    const store = new RedisStore((await keep(CLIENTS.ioredis(server, IMPATIENT))).client, { timeout: 100 });
    await server.stop();
    const keys = Array.from({ length: 100_001 }, (_, index) => `key ${index}`);
    await refusal('STORE_FAILED', () => store.deleteMany(keys), /owed 100000 evictions/);
  });
});

describe('A MemoryStore', () => {
  it('counts two bytes for each character of a record that has one outside Latin-1', () => {
    const sizes = ['a', '€'].map((mark) => {
      const store = new MemoryStore({ maxBytes: 1_000_000 });
      for (let index = 0; index < 200; index++) store.setMany([[`key ${index}`, mark.padEnd(10_000, 'a')]]);
      return store.size;
    });
    expect(sizes).to.eql([98, 49]);
  });
});
