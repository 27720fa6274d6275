import { MikroORM as PostgreSql } from '@mikro-orm/postgresql';
import { MikroORM as Sqlite } from '@mikro-orm/sqlite';
import { Bench } from 'tinybench';
import { createDatabase, databaseUrl, dropDatabase } from '../support/postgres';
import { CLIENTS, RedisServer } from '../support/redis';
import { contendersFor } from './contenders';
import { GRAPHS } from './music';
import { judged, median, printTable } from './report';
import { generateRows, openMusic, readRows } from './rows';

const ROUNDS = 5;

/** Ours, its peers (of which the fastest counts), and the least ratio that we accept. */
const TARGETS = [
  ['pack', ['serialize'], 5],
  ['dump with selfRef', ['serialize'], 3],
  ['load packed', ['em.merge', 'result cache'], 2.5],
  ['load selfRef', ['em.merge', 'result cache'], 1.5],
  ['load packed', ['em.find on SQLite'], 3.5],
  ['load records from Redis', ['em.find on PostgreSQL'], 2],
  ['load packed from Redis', ['em.find on PostgreSQL'], 2],
];

/** Milliseconds by task. The tasks take turns, so that a slow spell of the machine falls on all of them. */
async function measure(tasks) {
  const rounds = Object.fromEntries(Object.keys(tasks).map((name) => [name, []]));
  for (let round = 0; round < ROUNDS; round++) {
    const bench = new Bench({
      time: 150,
      iterations: 5,
      warmupTime: round ? 30 : 300,
      warmupIterations: 2,
      throws: true,
    });
    for (const [name, task] of Object.entries(tasks)) bench.add(name, task, { async: true });
    for (const { name, result } of await bench.run()) rounds[name].push(result.latency.p50);
  }
  return Object.fromEntries(Object.entries(rounds).map(([name, times]) => [name, median(times)]));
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
      results.push({ title: `${name} (${entities})`, size, times: await measure(tasks) });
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
      `at least ${least}×`,
      ...ratios.map((ratio) => judged(`${ratio.toFixed(1)}×`, ratio >= least)),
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
