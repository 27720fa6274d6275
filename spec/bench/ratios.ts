import { MikroORM as PostgreSql } from '@mikro-orm/postgresql';
import { MikroORM as Sqlite } from '@mikro-orm/sqlite';
import { createDatabase, databaseUrl, dropDatabase } from '../support/postgres';
import { CLIENTS, RedisServer } from '../support/redis';
import { contendersFor } from './contenders';
import { GRAPHS } from './music';
import { judged, median, printTable } from './report';
import { generateRows, openMusic, readRows } from './rows';

/** Ours, its peers (of which the fastest counts), and the least ratio that we accept. */
const TARGETS = [
  ['pack', ['serialize'], 6],
  ['dump with selfRef', ['serialize'], 3.5],
  ['load packed', ['em.merge', 'result cache'], 3.5],
  ['load selfRef', ['em.merge', 'result cache'], 2.3],
  ['load packed', ['em.find on SQLite'], 8],
  ['load records from Redis', ['em.find on PostgreSQL'], 2],
  ['load packed from Redis', ['em.find on PostgreSQL'], 2],
  ['cache hit', ['em.find on PostgreSQL'], 6],
  ['cache hit', ['result cache on PostgreSQL'], 1.5],
  ['cache miss', ['em.find on PostgreSQL'], 1 / 1.6],
];
const SECONDS = Number(process.env.BENCH_SECONDS ?? 10);
/** Milliseconds for which each task first runs alone, so that its code is optimized as in a server that has been up. */
const WARM_UP = 500;
/** A ratio's two sides are always timed in one group. */
const GROUPS = [
  [
    'pack',
    'dump with selfRef',
    'serialize',
    'load packed',
    'load selfRef',
    'em.merge',
    'result cache',
    'em.find on SQLite',
  ],
  [
    'load records from Redis',
    'load packed from Redis',
    'cache hit',
    'cache miss',
    'result cache on PostgreSQL',
    'em.find on PostgreSQL',
  ],
];

/**
 * Milliseconds by task. Single calls take turns in a shuffled order, so that each meets caches that other work has
 * used, as in a server, and a slow spell of the machine falls on all of them.
 */
async function measure(tasks) {
  const times = Object.fromEntries(Object.keys(tasks).map((name) => [name, []]));
  for (const task of Object.values(tasks)) {
    for (const end = performance.now() + WARM_UP; performance.now() < end; await task()) await task.before?.();
  }
  for (let round = 0, end = performance.now() + SECONDS * 1000; round < 15 || performance.now() < end; round++) {
    const order = Object.keys(tasks)
      .map((name) => [Math.random(), name])
      .sort(([a], [b]) => a - b);
    for (const [, name] of order) {
      await tasks[name].before?.();
      const start = performance.now();
      await tasks[name]();
      times[name].push(performance.now() - start);
    }
  }
  return Object.fromEntries(Object.entries(times).map(([name, all]) => [name, median(all)]));
}

async function measureGraphs() {
  if (!(await createDatabase())) throw new Error('The benchmark needs PostgreSQL: start it, or set DATABASE_URL.');
  const closers = [dropDatabase];
  try {
    const rows = process.env.CHINOOK_DB ? await readRows(process.env.CHINOOK_DB) : generateRows();
    const server = await new RedisServer().start();
    const redis = await CLIENTS['node-redis'](server);
    closers.push(() => server.stop(), redis.close);
    const sqlite = await openMusic(Sqlite, { dbName: ':memory:' }, rows);
    const postgres = await openMusic(PostgreSql, { clientUrl: databaseUrl }, rows);
    closers.push(
      () => sqlite.orm.close(),
      () => postgres.orm.close(),
    );

    const results: object[] = [];
    for (const [name, graph] of Object.entries(GRAPHS)) {
      const { tasks, entities, size } = await contendersFor(graph, sqlite, postgres, redis.client);
      const times = {};
      for (const names of [...GROUPS, Object.keys(tasks).filter((name) => !GROUPS.flat().includes(name))]) {
        Object.assign(times, await measure(Object.fromEntries(names.map((name) => [name, tasks[name]]))));
      }
      results.push({ title: `${name} (${entities})`, size, times });
    }
    return results;
  } finally {
    for (const close of closers.reverse()) await close();
  }
}

export async function benchRatios() {
  const graphs = await measureGraphs();
  const titles = graphs.map(({ title }) => title);
  printTable(
    ['Milliseconds', ...titles],
    Object.keys(graphs[0].times).map((name) => [name, ...graphs.map(({ times }) => times[name].toFixed(3))]),
  );

  const speeds = TARGETS.map(([ours, peers, least]) => {
    const ratios = graphs.map(({ times }) => Math.min(...peers.map((peer) => times[peer])) / times[ours]);
    return [
      ours,
      peers.join(' or '),
      `at least ${Number(least.toFixed(2))}×`,
      ...ratios.map((ratio) => judged(`${ratio.toFixed(ratio < 2 ? 2 : 1)}×`, ratio >= least)),
    ];
  });
  const sizes = [
    'packed size',
    'serialize',
    'at most 0.6',
    ...graphs.map(({ size }) => judged(size.toFixed(2), size <= 0.6)),
  ];
  printTable(['Ours', 'Peer', 'Target', ...titles], [...speeds, sizes]);
}
