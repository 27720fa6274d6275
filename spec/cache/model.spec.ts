import { ConstraintViolationException, NotFoundError, raw } from '@mikro-orm/core';
import { expect } from 'chai';
import fc from 'fast-check';
import { DumpService, MemoryStore, RedisStore } from '../../lib';
import { runs } from '../support/fuzz';
import { IS_V6, isAtLeast, onAllDatabases, onDatabases } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { CLIENTS, CLUSTER_CLIENTS, useCluster, useConnection, useRedis } from '../support/redis';
import { openShop } from './shop';

const [SLUGS, CODES] = [
  ['one', 'ONE', 'two', 'Two', 'new', 'nëw'],
  ['no', 'NO', 'pe', 'se', 'SE', 'sé'],
];
const edit = async (em, type, key, change, populate = []) => {
  await change(await em.findOneOrFail(type, key, { populate }));
  await em.flush();
};

const ROLLBACK = new Error('Roll back');

/** Random numbers may name no row or break a constraint. Any other error is a fault. */
function ignoreRefusal(error) {
  if (!(error === ROLLBACK || error instanceof NotFoundError || error instanceof ConstraintViolationException))
    throw error;
}

/** Each takes two numbers from 1 to 6. Many break a constraint, which must leave nothing stale either. */
const WRITES = {
  'flush an edit': (s, em, a, b) => edit(em, s.Product, a, (product) => (product.price = b)),
  'flush a move': (s, em, a, b) =>
    edit(em, s.Product, a, (product) => (product.maker = b > 4 ? null : em.getReference(s.Maker, b))),
  'flush a batch': async (s, em, a) => (
    (await em.find(s.Product, {})).forEach((product) => (product.price = (product.id * a) % 4)),
    em.flush()
  ),
  'flush an insert': (s, em, a, b) => (
    em.create(a % 2 ? s.Gift : s.Product, { maker: b, labels: [1], variants: [{ size: a }] }),
    em.flush()
  ),
  'flush a removal': (s, em, a, b) => em.remove(em.getReference([s.Product, s.Maker, s.Label][b % 3], a)).flush(),
  'flush a label': (s, em, a, b) =>
    edit(em, s.Product, a, ({ labels }) => labels[b > 3 ? 'remove' : 'add'](em.getReference(s.Label, (b % 3) + 1)), [
      'labels',
    ]),
  'flush labels unloaded': (s, em, a, b) =>
    edit(em, s.Product, a, ({ labels }) => labels.set([em.getReference(s.Label, (b % 3) + 1)])),
  'flush children unloaded': (s, em, a) => edit(em, s.Maker, a, ({ products }) => products.removeAll()),
  'flush a logo': (s, em, a, b) =>
    edit(em, s.Logo, (a % 2) + 1, (logo) => (logo.maker = b > 3 ? null : em.getReference(s.Maker, b))),
  'flush a slug': (s, em, a, b) => edit(em, s.Maker, (a % 3) + 1, (maker) => (maker.slug = SLUGS[b - 1])),
  'flush an address': (s, em, a, b) =>
    edit(em, s.Maker, (a % 3) + 1, (maker) => em.assign(maker, { address: { city: b % 2 ? 'Oslo' : 'Lima' } })),
  'flush a variant': async (s, em, a) => em.remove(await em.find(s.Variant, {}, { offset: a % 3, limit: 1 })).flush(),
  hide: (s, em, a, b) => em.nativeUpdate(s.Maker, (a % 3) + 1, { gone: b % 2 === 0 }),
  'insert with defaults': (s, em, a) => em.insert(s.Product, { id: a + 2, kind: 'product' }),
  'insert a maker': (s, em, a, b) => em.insertMany(s.Maker, [{ id: a, slug: SLUGS[b - 1], country: CODES[a % 6] }]),
  'insert a country': (s, em, a) => em.insert(s.Country, { code: CODES[a - 1] }),
  'update by text key': (s, em, a, b) => em.nativeUpdate(s.Country, { code: CODES[a - 1] }, { note: `note ${b}` }),
  'update a key': (s, em, a, b) => em.nativeUpdate(s.Country, { code: CODES[a - 1] }, { code: CODES[b - 1] }),
  'update by a key as text': (s, em, a, b) =>
    em.getDriver().nativeUpdate(s.Product, { id: `0${a}`.slice(b % 2) }, { note: `note ${b}` }),
  'update a foreign text key': (s, em, a, b) => em.nativeUpdate(s.Maker, (a % 3) + 1, { country: CODES[b - 1] }),
  'update by condition': (s, em, a, b) => em.nativeUpdate(s.Product, { price: { $lt: a } }, { maker: (b % 3) + 1 }),
  'update by SQL value': (s, em, a) => em.nativeUpdate(s.Product, a, { maker: raw('3 - maker_id') }),
  'update a variant': (s, em, a, b) => em.nativeUpdate(s.Variant, { product: a, size: 1 }, { note: `note ${b}` }),
  'delete by condition': (s, em, a) => em.nativeDelete(s.Maker, { slug: SLUGS[a - 1] }),
  'delete a country': (s, em, a) => em.nativeDelete(s.Country, { code: CODES[a - 1] }),
  upsert: (s, em, a, b) => em.upsert(s.Maker, { slug: SLUGS[a - 1], note: `note ${b}` }),
  'query builder': (s, em, a, b) =>
    em
      .createQueryBuilder(s.Label)
      .update({ note: `note ${b}` })
      .where({ id: a })
      .execute(),
  execute: (_s, em, a, b) => em.execute(`insert into product_labels (product_id, label_id) values (${a}, ${b})`),
  // MariaDB takes `with` only before a select.
  'execute with': (s, em, a) =>
    em.execute(
      s.database.startsWith('MariaDB')
        ? `delete from maker where id in (with one as (select ${a} as id) select id from one)`
        : `with one as (select ${a} as id) delete from maker where id in (select id from one)`,
    ),
  'the client': (_s, em, a, b) =>
    IS_V6
      ? em.getKnex()('product').where({ id: a }).update({ price: b })
      : em.getKysely().updateTable('product').set({ price: b }).where('id', '=', a).execute(),
  ...(isAtLeast('7.2') && {
    clone: (s, em, a) => em.findOneOrFail(s.Product, a).then(() => em.clone(s.Product, { id: a })),
  }),
  transaction: (s, em, a, b) =>
    em.transactional(async (outer) => {
      await outer.nativeUpdate(s.Product, a, { price: b });
      await outer
        .transactional((inner) => inner.nativeDelete(s.Label, b).then(() => a > 3 && Promise.reject(ROLLBACK)))
        .catch(ignoreRefusal);
      if (b === 6) throw ROLLBACK;
    }),
};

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

const step = fc.tuple(
  fc.constantFrom(...Object.keys(WRITES)),
  fc.integer({ min: 1, max: 6 }),
  fc.integer({ min: 1, max: 6 }),
);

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
onDatabases(['MariaDB driver', 'MySQL'], 'The query cache', eachWrite);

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
      // Redis chooses the keys that it loses, and fewer runs than these may by chance have few hits.
      await fc.assert(property, { seed, numRuns: disturb ? Math.max(numRuns, count) : numRuns, endOnFailure: true });
      const { hits, misses, bypasses } = dumps.cacheStats();
      expect([hits > misses / (disturb ? 4 : 1), bypasses, shop.warnings]).to.eql([true, 0, []]);
    } finally {
      await shop.orm.close(true);
    }
  }).timeout(600_000);
}

onAllDatabases('The query cache under random writes', (database) =>
  model(database, () => new MemoryStore(), database === 'SQLite' ? 12 : 4),
);

for (const [name, connect] of Object.entries(CLIENTS)) {
  describe(`The query cache under random writes, through ${name}`, () => {
    const server = useRedis();
    const connection = useConnection(() => connect(server));
    const loseKeys = `for i = 1, 8 do local key = redis.call('RANDOMKEY') if key then redis.call('DEL', key) end end`;
    model(
      'SQLite',
      () => new RedisStore(connection.client, { timeout: 20_000 }),
      3,
      () => server.cli('eval', loseKeys, 0),
    );
  });
}

describe('The query cache under random writes, on a cluster', () => {
  const servers = useCluster();
  for (const [name, connect] of Object.entries(CLUSTER_CLIENTS)) {
    describe(`through ${name}`, () => {
      const connection = useConnection(() => connect(servers));
      model('SQLite', () => new RedisStore(connection.client, { timeout: 20_000, prefix: name }), 1);
    });
  }
});
