import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { median, printTable } from './report';

/** The second process without the package shows the noise. */
const SETUPS = [
  'no package',
  'no package, again',
  'service',
  'service with cache',
  'service with cache, and an entry of the table',
];
const TASKS = ['a small flush', 'a find'];
const SECONDS = Number(process.env.BENCH_SECONDS ?? 10);
/** The compiler decides a little differently in each process, so each setup gets several. */
const PROCESSES = Number(process.env.BENCH_PROCESSES ?? 5);

/** Microseconds of CPU time for one call, as a process reports it after a short run. */
async function timeIn(child, task) {
  child.send(task);
  return (await once(child, 'message'))[0];
}

/** By task, a list of rounds, each with a time for each setup. Processes take turns, so a slow spell falls on all. */
async function measure() {
  const script = join(__dirname, 'overhead-process.cjs');
  const children = SETUPS.map((setup) => fork(script, [setup], { execArgv: [] }));
  const failed = Promise.race(children.map((child) => once(child, 'exit'))).then(() => {
    throw new Error('A process of the benchmark has ended early.');
  });
  const run = async () => {
    await Promise.all(children.map((child) => once(child, 'message')));
    const rounds = Object.fromEntries(TASKS.map((task) => [task, []]));
    for (const end = performance.now() + (SECONDS * 2000) / PROCESSES; performance.now() < end;) {
      for (const task of TASKS) {
        const times: number[] = [];
        const order = children.map((_, index) => [Math.random(), index]).sort(([a], [b]) => a - b);
        for (const [, index] of order) times[index] = await timeIn(children[index], task);
        rounds[task].push(times);
      }
    }
    return rounds;
  };
  try {
    return await Promise.race([run(), failed]);
  } finally {
    for (const child of children) child.kill();
  }
}

/** What a service costs an application that only uses the ORM. */
export async function benchOverhead() {
  const runs: object[] = [];
  while (runs.length < PROCESSES) runs.push(await measure());
  const over = (task, figure) => median(runs.map((rounds) => median(rounds[task].map(figure))));
  printTable(
    ['CPU time on SQLite', ...TASKS],
    SETUPS.map((setup, index) => [
      setup,
      ...TASKS.map((task) => {
        if (index === 0) return `${over(task, (times) => times[0]).toFixed(0)} µs`;
        const added = over(task, (times) => times[index] / times[0]) - 1;
        return `${added < 0 ? '' : '+'}${(added * 100).toFixed(1)}%`;
      }),
    ]),
  );
}
