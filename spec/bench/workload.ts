import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createDatabase, databaseUrl, dropDatabase, secondDatabaseUrl } from '../support/postgres';
import { RedisServer } from '../support/redis';
import { judged, printTable } from './report';

/** Each share of writes, with the least ratio that we accept. */
const FLOORS = [
  [0.01, 2.5],
  [0.1, 1.4],
  [0.5, 0.9],
];
const REQUESTS = { warmUp: 2000, measured: 2000, inTurn: 25 };

/** Pairs of reports on the same request, from the server without the package and from the one with the cache. */
async function serveBoth(writeShare) {
  const redis = await new RedisServer().start();
  const start = (...args) => fork(join(__dirname, 'workload-process.cjs'), args.map(String), { execArgv: [] });
  const servers = [start(databaseUrl, writeShare), start(await secondDatabaseUrl(), writeShare, redis.url)];
  const ended = Promise.race(servers.map((server) => once(server, 'exit'))).then(() => [undefined]);
  const replyOf = async (server) =>
    (await Promise.race([once(server, 'message'), ended]))[0] ?? assert.fail('A server has ended.');
  try {
    await Promise.all(servers.map(replyOf));
    const reports: object[][] = [[], []];
    for (let round = 0; reports[0].length < REQUESTS.warmUp + REQUESTS.measured; round++) {
      // They take turns, so that a slow spell of the machine falls on both.
      for (const index of round % 2 ? [0, 1] : [1, 0]) {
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
    await redis.stop();
  }
}

function rowOf(pairs, [writeShare, floor]) {
  const total = (some, side, time = 'time') => some.reduce((sum, pair) => sum + pair[side][time], 0);
  const cost = (some, time?) => (total(some, 'cached', time) / total(some, 'plain', time)).toFixed(2);
  const readsWith = (test) => pairs.filter(({ cached }) => !cached.isWrite && cached.outcomes.every(test));
  const outcomes = pairs.flatMap(({ cached }) => cached.outcomes);
  const speed = total(pairs, 'plain') / total(pairs, 'cached');
  return [
    `${100 * writeShare}%`,
    judged(`${speed.toFixed(2)}×`, speed >= floor),
    `${Math.round((100 * outcomes.filter((outcome) => outcome === 'hit').length) / outcomes.length)}%`,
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
    for (const floor of FLOORS) rows.push(rowOf(await serveBoth(floor[0]), floor));
  } finally {
    await dropDatabase();
  }
  printTable(['Writes', 'As fast', 'Hits', 'Cost of hits', 'Cost of misses', 'Cost of a flush'], rows);
}
