import { expect } from 'chai';
import fc from 'fast-check';
import { DumpService, MemoryStore, RedisStore } from '../../lib';
import { runs } from '../support/fuzz';
import { IS_HIGHEST, onAllDatabases, onDatabases } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { CLIENTS, CLUSTER_CLIENTS, useCluster, useConnection, useRedis } from '../support/redis';
import { takesLong } from '../support/services';
import { openShop } from './shop';
import { ignoreRefusal, step, WRITES } from './shop-writes';

// Version 6 writes into the options that it is given, so each call gets a copy.
const byId = { orderBy: { id: 'asc' } };
const filters = ['present'];
const READS = [
  ...[1, 3, 5].flatMap((id) => [
    (s, em) => em.findOne(s.Product, id, { populate: ['maker', 'labels', 'variants'] }),
    (s, em) => em.findOne(s.Product, id, { populate: ['labels:ref'], strategy: 'select-in' }),
    (s, em) => em.findOne(s.Product, id, { filters }),
    (s, em) => em.findOne(s.Maker, id, { populate: ['products.labels', 'country'], strategy: 'joined' }),
    (s, em) => em.find(s.Product, { maker: id, price: { $lt: 3 } }, { ...byId, filters }),
  ]),
  ...['one', 'NEW'].map((slug) => (s, em) => em.findOne(s.Maker, { slug }, { populate: ['logo'], filters })),
  ...['No', 'se'].map((code) => (s, em) => em.findOne(s.Country, { code }, { populate: ['makers'], filters })),
  (s, em) => em.find(s.Maker, { country: 'NO' }, { ...byId }),
  (s, em) => em.findOne(s.Label, 2, { populate: ['products.maker'], strategy: 'select-in' }),
  (s, em) => em.findOne(s.Product, { maker: 1 }, { orderBy: { price: 'desc', id: 'asc' }, fields: ['note'] }),
  (s, em) => em.find(s.Product, { maker: 1 }, { ...byId, offset: 1, limit: 1 }),
  (s, em) => em.find(s.Gift, [1, 2, 5], { ...byId }),
  (s, em) => em.findOne(s.Variant, { product: 1, size: 1 }),
  (s, em) => em.find(s.Maker, { id: [1, 2], address: { city: 'Oslo' } }, { ...byId }),
  (s, em) => em.find(s.Product, { id: [1, 3], maker: { slug: 'one' } }, { ...byId }),
  (s, em) => em.find(s.Maker, { id: 1 }, { populate: ['products'], populateWhere: { products: { price: 1 } } }),
  (s, em) => em.findAll(s.Label, { ...byId }),
  (s, em) => em.findAndCount(s.Product, { maker: 1 }, { ...byId, limit: 1 }),
  (s, em) => em.count(s.Product, { labels: 2 }),
];

/** Makes every read with and without the cache, and returns what both have seen. */
async function compare(shop, dumps) {
  const seen = async (read, wrap) => {
    const em = shop.fork();
    const result = await read(shop, wrap(em));
    return [portrait(result, em), jsonOf(result)];
  };
  const results: unknown[] = [];
  for (const read of READS) {
    const cached = await seen(read, (em) => dumps.cached(em));
    expect(cached, String(read)).to.eql(await seen(read, (em) => em));
    results.push(cached);
  }
  return results;
}

/** The numbers with which a write changes what some read sees, where those are not 1 and 2. */
const NUMBERS = {
  'flush a batch': [2, 1],
  'flush a label': [1, 4],
  'flush a logo': [2, 4],
  'flush a slug': [3, 5],
  'flush an address': [3, 2],
  'flush a variant': [3, 1],
  'insert with defaults': [3, 1],
  'insert a maker': [6, 5],
  'insert a country': [4, 1],
  'update a key': [1, 4],
  'update a foreign text key': [3, 3],
  'update by condition': [2, 1],
  execute: [1, 3],
};

function eachWrite(database) {
  let shop, dumps, atFirst;
  const readAll = () => Promise.all(READS.map((read) => read(shop, dumps.cached(shop.fork()))));
  before(async () => {
    shop = await openShop(database);
    dumps = new DumpService(shop.orm, { cache: true, store: new MemoryStore() });
    await shop.reset();
    atFirst = await compare(shop, dumps);
  });
  after(() => shop?.orm.close(true));

  for (const [name, write] of Object.entries(WRITES)) {
    it(`sees the write: ${name}`, async () => {
      await shop.reset();
      await readAll();
      expect(await shop.queriesOf(readAll), 'queries before the write').to.eql([]);
      await write(shop, shop.fork(), ...(NUMBERS[name] ?? [1, 2]));
      expect(await compare(shop, dumps), 'what the reads see').not.to.eql(atFirst);
      expect([dumps.cacheStats().bypasses, shop.warnings]).to.eql([0, []]);
    });
  }
}

onAllDatabases('The query cache', eachWrite);
if (IS_HIGHEST) onDatabases(['MariaDB driver', 'MySQL'], 'The query cache', eachWrite);

function model(database, createStore, count, disturb?) {
  it(`never differs from the database${disturb ? ', while Redis loses keys' : ''}`, async () => {
    const shop = await openShop(database);
    const dumps = new DumpService(shop.orm, { cache: true, store: createStore() });
    const property = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 14 }), async (steps) => {
      await shop.reset();
      await compare(shop, dumps);
      for (const [name, a, b] of steps) {
        await Promise.resolve(WRITES[name](shop, shop.fork(), a, b)).catch(ignoreRefusal);
        await disturb?.();
        await compare(shop, dumps);
      }
    });
    try {
      const { seed, numRuns } = runs(count);
      // Where Redis loses keys, fewer runs than these may by chance have few hits.
      await fc.assert(property, { seed, numRuns: disturb ? Math.max(numRuns, count) : numRuns, endOnFailure: true });
      const { hits, misses, bypasses } = dumps.cacheStats();
      expect([hits > misses / (disturb ? 4 : 1), bypasses, shop.warnings]).to.eql([true, 0, []]);
    } finally {
      await shop.orm.close(true);
    }
  }).timeout(600_000);
}

onAllDatabases('The query cache under random writes', (database) => {
  takesLong();
  model(database, () => new MemoryStore(), database === 'SQLite' && IS_HIGHEST ? 12 : 4);
});

/** Deletes the eight keys whose digests under a seed come first, so that each run loses much the same tags. */
const LOSE_KEYS = `
local keys, digests = redis.call('KEYS', '*'), {}
for _, key in ipairs(keys) do digests[key] = redis.sha1hex(ARGV[1] .. key) end
table.sort(keys, function(a, b) return digests[a] < digests[b] end)
redis.call('DEL', unpack(keys, 1, 8))`;

// The stores know nothing of the ORM's version.
if (IS_HIGHEST) {
  for (const [name, connect] of Object.entries(CLIENTS)) {
    describe(`The query cache under random writes, through ${name}`, () => {
      takesLong();
      const server = useRedis();
      const connection = useConnection(() => connect(server));
      let { seed } = runs(1);
      model(
        'SQLite',
        () => new RedisStore(connection.client, { timeout: 20_000 }),
        3,
        () => server.cli('eval', LOSE_KEYS, 0, seed++),
      );
    });
  }

  describe('The query cache under random writes, on a cluster', () => {
    takesLong();
    const servers = useCluster();
    for (const [name, connect] of Object.entries(CLUSTER_CLIENTS)) {
      describe(`through ${name}`, () => {
        const connection = useConnection(() => connect(servers));
        model('SQLite', () => new RedisStore(connection.client, { timeout: 20_000, prefix: name }), 1);
      });
    }
  });
}
