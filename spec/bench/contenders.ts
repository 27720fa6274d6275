import assert from 'node:assert/strict';
import { Collection, serialize, Utils, wrap } from '@mikro-orm/core';
import * as devalue from 'devalue';
import { DumpService, RedisStore } from 'mikro-orm-dump';
import superjson from 'superjson';

/** The entities as plain objects, with `link` in place of each related one. */
function plainCopies(entities, link) {
  const copies = new Map(entities.map((entity) => [entity, {}]));
  for (const [entity, copy] of copies) {
    for (const [name, value] of Object.entries(entity)) {
      if (!(value instanceof Collection)) copy[name] = Utils.isEntity(value) ? link(value, copies) : value;
      else if (value.isInitialized()) copy[name] = value.getItems().map((item) => link(item, copies));
    }
  }
  return copies;
}

/** Everything that is timed on one graph, by name. Each has given the right result once before this returns. */
export async function contendersFor({ root, where, populate }, sqlite, postgres, redis) {
  const find = ({ orm, music }, options = {}) => orm.em.fork().find(music[root], where, { populate, ...options });
  const textOf = (roots) => JSON.stringify(serialize(roots, { populate }));
  const fork = () => sqlite.orm.em.fork();

  const em = fork();
  const roots = await em.find(sqlite.music[root], where, { populate });
  const entities = em.getUnitOfWork().getIdentityMap().values();
  const dumps = new DumpService(sqlite.orm);
  const [json, packed, document] = [
    textOf(roots),
    dumps.pack(roots),
    JSON.stringify(dumps.dumpSync(roots, { selfRef: true })),
  ];

  const shared = new DumpService(postgres.orm, { store: new RedisStore(redis), fetchMissing: false });
  const postgresRoots = await find(postgres);
  const referring = JSON.stringify(await shared.dump(postgresRoots));
  await redis.set('packed', shared.pack(postgresRoots));
  assert.ok(referring.includes('__stored'));

  // Under a new scope, a call finds no entry.
  let scope = 0;
  const [hitting, missing] = [true, { scope: () => String(scope) }].map(
    (cache, index) => new DumpService(postgres.orm, { cache, store: new RedisStore(redis, { prefix: `${index}:` }) }),
  );
  const cached = (service) => service.cached(postgres.orm.em.fork()).find(postgres.music[root], where, { populate });

  const copies = plainCopies(entities, (entity, all) => all.get(entity));
  const plain = roots.map((entity) => copies.get(entity));
  const rows = [...plainCopies(entities, ({ id }) => id).values()];
  const texts = { devalue: devalue.stringify(plain), rows: JSON.stringify(rows) };
  // superjson repeats an object for each path to it, so it gets the tree that `serialize` makes.
  const tree = serialize(roots, { populate });
  texts.superjson = superjson.stringify(tree);

  const sameGraph = (expected) => (result) => assert.equal(textOf(result), expected);
  const same = (expected) => (result) => assert.deepEqual(result, expected);
  const loadsBack = async (text) => sameGraph(json)(await dumps.load(text, { em: fork() }));
  const table = {
    pack: [() => dumps.pack(roots), loadsBack],
    'dump with selfRef': [async () => JSON.stringify(await dumps.dump(roots, { selfRef: true })), loadsBack],
    serialize: [() => textOf(roots), same(json)],
    'load packed': [() => dumps.load(packed, { em: fork() }), sameGraph(json)],
    'load selfRef': [() => dumps.load(document, { em: fork() }), sameGraph(json)],
    'em.merge': [
      () => ((em) => JSON.parse(json).map((data) => em.merge(sqlite.music[root], data)))(fork()),
      sameGraph(json),
    ],
    'result cache': [() => find(sqlite, { cache: 3_600_000 }), sameGraph(json)],
    'em.find on SQLite': [() => find(sqlite), sameGraph(json)],
    'load records from Redis': [
      () => shared.load(referring, { em: postgres.orm.em.fork() }),
      sameGraph(textOf(postgresRoots)),
    ],
    'load packed from Redis': [
      async () => shared.load(await redis.get('packed'), { em: postgres.orm.em.fork() }),
      sameGraph(textOf(postgresRoots)),
    ],
    'cache hit': [() => cached(hitting), sameGraph(textOf(postgresRoots))],
    'cache miss': [
      // The hit before each miss keeps the cache from stepping aside.
      Object.assign(() => cached(missing), { before: () => cached(missing).then(() => scope++) }),
      sameGraph(textOf(postgresRoots)),
    ],
    'result cache on PostgreSQL': [() => find(postgres, { cache: 3_600_000 }), sameGraph(textOf(postgresRoots))],
    'em.find on PostgreSQL': [() => find(postgres), sameGraph(textOf(postgresRoots))],
    'devalue.stringify': [() => devalue.stringify(plain), same(texts.devalue)],
    'devalue.parse': [
      () => devalue.parse(texts.devalue),
      (result) => assert.equal(devalue.stringify(result), texts.devalue),
    ],
    'superjson.stringify': [() => superjson.stringify(tree), same(texts.superjson)],
    'superjson.parse': [() => superjson.parse(texts.superjson), (result) => assert.equal(JSON.stringify(result), json)],
    'JSON.stringify of the rows': [() => JSON.stringify(rows), same(texts.rows)],
    'JSON.parse of the rows': [
      () => JSON.parse(texts.rows),
      (result) => assert.equal(JSON.stringify(result), texts.rows),
    ],
  };
  for (const [run, verify] of Object.values(table)) await verify(await run());
  sameGraph(textOf(postgresRoots))(await cached(hitting));
  assert.equal(hitting.cacheStats().hits, 1);

  return {
    tasks: Object.fromEntries(Object.entries(table).map(([name, [run]]) => [name, run])),
    entities: entities.filter((entity) => wrap(entity).isInitialized()).length,
    size: Buffer.byteLength(packed) / Buffer.byteLength(json),
  };
}
