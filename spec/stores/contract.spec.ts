import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { MemoryStore, RedisStore } from '../../lib';
import { refusal } from '../support/failure';
import { useLibrary } from '../support/library';
import { jsonOf } from '../support/portrait';
import { CLIENTS, CLUSTER_CLIENTS, until, useCluster, useConnection, useRedis } from '../support/redis';

const numbered = (count) => Array.from({ length: count }, (_, index) => [`key:${index}`, `value ${index}`]);

function contract(create) {
  const lib = useLibrary();

  it('answers in the order asked, with nothing for a key that it lacks', async () => {
    const store = create();
    await store.setMany([
      ['a', '1'],
      ['{b}', 'Žofie 猫'],
      ['a', '2'],
    ]);
    expect(await store.getMany(['{b}', 'none', 'a', 'a'])).to.eql(['Žofie 猫', undefined, '2', '2']);
  });

  it('takes empty batches and large ones', async () => {
    const store = create();
    const entries = numbered(2500);
    const keys = entries.map(([key]) => key);
    await Promise.all([store.setMany([]), store.deleteMany([]), store.setMany(entries)]);
    expect(await store.getMany([])).to.eql([]);
    expect(await store.getMany(keys)).to.eql(entries.map(([, value]) => value));
    await store.deleteMany(keys.slice(1));
    expect((await store.getMany(keys)).filter(Boolean)).to.eql(['value 0']);
  });

  it('takes a write again after a plain delete', async () => {
    const store = create();
    await store.deleteMany(['a']);
    await store.setMany([['a', '1']]);
    expect(await store.getMany(['a'])).to.eql(['1']);
  });

  it('ignores writes to a held key, whatever deletes follow', async () => {
    const store = create();
    await store.setMany([['a', 'old']]);
    await store.deleteMany(['a'], { holdFor: 60_000 });
    await store.deleteMany(['a']);
    await store.deleteMany(['a'], { holdFor: 1 });
    await sleep(10);
    await store.setMany([
      ['a', 'old'],
      ['b', 'new'],
    ]);
    expect(await store.getMany(['a', 'b'])).to.eql([undefined, 'new']);
  });

  it('takes writes again when the hold ends', async () => {
    const store = create();
    await store.deleteMany(['a'], { holdFor: 20 });
    await sleep(40);
    await store.setMany([['a', 'new']]);
    expect(await store.getMany(['a'])).to.eql(['new']);
  });

  it('forgets a record after its ttl, unless that is Infinity', async () => {
    const brief = create({ ttl: 20 });
    const lasting = create({ ttl: Infinity });
    await Promise.all([brief.setMany([['a', '1']]), lasting.setMany([['a', '1']])]);
    await sleep(40);
    expect([await brief.getMany(['a']), await lasting.getMany(['a'])]).to.eql([[undefined], ['1']]);
  });

  it("gives some keys a ttl of their own, shorter or longer than the store's, unless they are held", async () => {
    const brief = create({ ttl: 20 });
    const lasting = create();
    await lasting.deleteMany(['held'], { holdFor: 60_000 });
    await lasting.setManyFor([['held', '1']], 60_000);
    await lasting.setManyFor([['a', '1']], 20);
    await brief.setManyFor([['b', '1']], 60_000);
    await sleep(40);
    expect([await lasting.getMany(['a', 'held']), await brief.getMany(['b'])]).to.eql([[undefined, undefined], ['1']]);
  });

  it('serves dump, load, storeRoot, loadByKey and evict', async () => {
    const author = await lib.author();
    const dumps = lib.service({ store: create() });
    const dump = await dumps.dump(author, { storeRoot: true });
    const { result, queries } = await lib.watch(async () => [
      await dumps.load(dump, { em: lib.fork() }),
      await dumps.loadByKey('Author:1', { em: lib.fork() }),
    ]);
    expect([jsonOf(result), queries, lib.warnings]).to.eql([jsonOf([author, author]), [], []]);
    await dumps.evict(author, 'Book:1');
    expect(await dumps.loadByKey('Author:1', { em: lib.fork() })).to.equal(null);
    expect(await lib.queriesOf(() => dumps.load(dump, { em: lib.fork() }))).to.have.length(1);
  });
}

let stores = 0;
const redisStore = (connection) => (options) =>
  new RedisStore(connection.client, { prefix: `${++stores}:`, timeout: 20_000, ...options });

describe('A MemoryStore', () => {
  contract((options) => new MemoryStore(options));

  it('drops the least recently used records past maxBytes, and never a hold', () => {
    const store = new MemoryStore({ maxBytes: 10_000 });
    store.deleteMany(['held'], { holdFor: 60_000 });
    for (const entry of numbered(1000)) store.setMany([entry]);
    store.setMany([['held', 'old']]);
    expect(store.size).to.be.within(50, 100);
    expect(store.getMany(['key:0', 'key:999', 'held'])).to.eql([undefined, 'value 999', undefined]);
  });

  it('gives a tag no token until each writer has released it, in whatever portions', () => {
    const store = new MemoryStore();
    const keys = ['a', 'b', 'c'];
    store.claimFacts(keys, 'old', 60_000);
    const held = ['a', 'b'];
    for (const [writer, list] of [
      ['one', held],
      ['one', held],
      ['two', ['b']],
      ['two', ['c']],
    ])
      store.holdFacts(list, writer);
    expect(store.claimFacts(keys, 'new', 60_000)).to.eql([undefined, undefined, undefined]);
    store.releaseFacts(held, 'one');
    expect(store.claimFacts(keys, 'new', 60_000)).to.eql(['new', undefined, undefined]);
    store.releaseFacts(['a', 'b'], 'two');
    expect(store.claimFacts(keys, 'newer', 60_000)).to.eql(['newer', 'newer', undefined]);
    store.releaseFacts(['c'], 'two');
    expect(store.claimFacts(keys, 'newest', 60_000)).to.eql(['newer', 'newer', 'newest']);
  });

  it('refuses a batch that it could not hold', () =>
    refusal('STORE_FAILED', () => new MemoryStore({ maxBytes: 1000 }).setMany(numbered(100)), /maxBytes/));

  it('counts only live records, and is emptied by clear', async () => {
    const brief = new MemoryStore({ ttl: 10 });
    const lasting = new MemoryStore();
    for (const store of [brief, lasting]) store.setMany(numbered(3));
    await until(() => brief.size === 0);
    expect(lasting.size).to.equal(3);
    lasting.clear();
    expect(lasting.size).to.equal(0);
  });
});

describe('A RedisStore on one server', () => {
  const server = useRedis();
  for (const [name, connect] of Object.entries(CLIENTS)) {
    describe(`through ${name}`, () => contract(redisStore(useConnection(() => connect(server)))));
  }
});

describe('A RedisStore on a cluster', () => {
  const servers = useCluster();
  for (const [name, connect] of Object.entries(CLUSTER_CLIENTS)) {
    describe(`through ${name}`, () => {
      const create = redisStore(useConnection(() => connect(servers)));
      contract(create);

      it('spreads its keys over all masters, and slides their expiry', async () => {
        const store = create({ prefix: `${name}:`, getOptions: { EX: 9000 } });
        const entries = numbered(60);
        await store.setMany(entries);
        expect(await store.getMany(entries.map(([key]) => key))).to.eql(entries.map(([, value]) => value));
        for (const server of servers) {
          const [key] = server.cli('keys', `${name}:*`).split('\n');
          expect(Number(server.cli('ttl', key))).to.be.within(8000, 9000);
        }
      });
    });
  }
});
