import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createDatabase, databaseUrl, dropDatabase, secondDatabaseUrl } from '../support/postgres';
import { RedisServer } from '../support/redis';
import { delayed } from './delay';
import { judged, printTable } from './report';

/** The share of requests that write, the network's delay in milliseconds, and the ratio that we aim for. */
const RUNS = [
  { writeShare: 0.01, delay: 0, goal: 4 },
  { writeShare: 0.1, delay: 0, goal: 1.8 },
  { writeShare: 0.5, delay: 0, goal: 1 },
  { writeShare: 0.01, delay: 1 },
  { writeShare: 0.1, delay: 1 },
  { writeShare: 0.5, delay: 1 },
];
const REQUESTS = { warmUp: 2000, measured: 2000, inTurn: 25 };

/** Pairs of reports on the same request, from the server without the package and from the one with the cache. */
async function serveBoth({ writeShare, delay }) {
  const redis = await new RedisServer().start();
  const start = (...args) => fork(join(__dirname, 'workload-process.cjs'), args.map(String), { execArgv: [] });
  const urls = [databaseUrl, await secondDatabaseUrl(), redis.url];
  const ways = await Promise.all(urls.map((url) => delayed(url, delay)));
  const servers = [start(ways[0].url, writeShare), start(ways[1].url, writeShare, ways[2].url)];
  const ended = Promise.race(servers.map((server) => once(server, 'exit'))).then(() => [undefined]);
  const replyOf = async (server) =>
    (await Promise.race([once(server, 'message'), ended]))[0] ?? assert.fail('A server has ended.');
  try {
    await Promise.all(servers.map(replyOf));
    const reports: object[][] = [[], []];
    for (let round = 0; reports[0].length < REQUESTS.warmUp + REQUESTS.measured; round++) {
      // They take turns, so that a slow spell of the machine falls on both.
      const order = round % 2 ? [0, 1] : [1, 0];
      for (const index of order) {
        servers[index].send(REQUESTS.inTurn);
        reports[index].push(...(await replyOf(servers[index])));
      }
    }
    const pairs = reports[0].map((plain, index) => ({ plain, cached: reports[1][index] }));
    for (const { plain, cached } of pairs) assert.equal(cached.answer, plain.answer);
    return pairs.slice(REQUESTS.warmUp);
  } finally {
    for (const server of servers) server.kill();
    await ended;
    for (const way of ways) way.close();
    await redis.stop();
  }
}

function rowOf(pairs, { writeShare, delay, goal = 0 }) {
  const total = (some, side, time = 'time') => some.reduce((sum, pair) => sum + pair[side][time], 0);
  const cost = (some, time?) => (total(some, 'cached', time) / total(some, 'plain', time)).toFixed(2);
  const readsWith = (test) => pairs.filter(({ cached }) => !cached.isWrite && cached.outcomes.every(test));
  const outcomes = pairs.flatMap(({ cached }) => cached.outcomes);
  const speed = total(pairs, 'plain') / total(pairs, 'cached');
  return [
    `${100 * writeShare}%`,
    `${delay} ms`,
    judged(`${speed.toFixed(2)}×`, speed >= goal),
    `${Math.round((100 * outcomes.filter((outcome) => outcome === 'hit').length) / outcomes.length)}%`,
    `${Math.round(100 - 100 * Number(cost(pairs, 'statements')))}%`,
    cost(readsWith((outcome) => outcome === 'hit')),
    cost(readsWith((outcome) => outcome === 'miss')),
    cost(
      pairs.filter(({ cached }) => cached.isWrite),
      'flushTime',
    ),
  ];
}

/** Whether the automatic cache pays in an application, with the cost of its writes included. */
export async function benchWorkload() {
  if (!(await createDatabase())) throw new Error('The benchmark needs PostgreSQL: start it, or set DATABASE_URL.');
  const rows: string[][] = [];
  try {
    for (const run of RUNS) rows.push(rowOf(await serveBoth(run), run));
  } finally {
    await dropDatabase();
  }
  printTable(
    ['Writes', 'Delay', 'As fast', 'Hits', 'Statements saved', 'Cost of hits', 'Cost of misses', 'Cost of a flush'],
    rows,
  );
}
