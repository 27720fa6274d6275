import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MikroORM } from '@mikro-orm/sqlite';
import { ROOT } from '../support/node';
import { judged, median, printTable } from './report';

const ROWS = 240_000;
const ROUNDS = 3;
const PROCESS = join(__dirname, 'extract-process.cjs');

async function fill(dbName) {
  const orm = await MikroORM.init({ dbName, entities: [], discovery: { warnWhenNoEntities: false } });
  await orm.em.execute('create table reading (id integer primary key, name text, amount integer, at datetime)');
  await orm.em
    .execute(`insert into reading with recursive n(i) as (select 1 union all select i + 1 from n where i < ${ROWS})
    select i, 'Sensor ' || i, i * 7, 1700000000000 + i * 1000 from n`);
  await orm.close();
}

/** Each measurement has a process of its own, since the peak of its memory counts. */
export async function benchLargeExtract() {
  const folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
  const run = (args, more = {}) => {
    const env = {
      ...process.env,
      DATABASE_FILE: join(folder, 'readings.db'),
      MIKRO_ORM_CLI_PREFER_TS: 'false',
      ...more,
    };
    const start = performance.now();
    return { ...spawnSync(process.execPath, args, { env, encoding: 'utf8' }), ms: performance.now() - start };
  };
  const command = (env, expected) => {
    const args = ['extract', '--all', '--out', join(folder, 'readings.json'), '--config', PROCESS];
    const { stderr, ms } = run([join(ROOT, 'dist/cli.js'), ...args], env);
    assert.match(stderr, expected);
    return { ms, peak: Number(/Peak: (\d+)/.exec(stderr)[1]) };
  };
  try {
    await fill(join(folder, 'readings.db'));
    const rounds = Array.from({ length: ROUNDS }, () => ({
      ...JSON.parse(run([PROCESS]).stdout),
      whole: command({}, new RegExp(`Extracted ${ROWS} entities`)),
      refused: command({ MAX_ENTITIES: String(ROWS - 1) }, /limits\.maxEntities/),
    }));
    assert.equal(rounds[0].extract.length, ROWS);
    const [find, extract, whole, refused] = ['find', 'extract', 'whole', 'refused'].map((name) => ({
      ms: median(rounds.map((round) => round[name].ms)),
      peak: median(rounds.map((round) => round[name].peak)),
    }));
    const line = (title, { ms, peak }, most?, mostMemory?) => {
      const text = `${(ms / find.ms).toFixed(2)} × em.find (≤ ${most}), ≤ ${mostMemory} MB`;
      return [title, ms.toFixed(0), peak, most ? judged(text, ms <= most * find.ms && peak <= mostMemory) : ''];
    };
    printTable(
      [`${ROWS} rows of four columns, SQLite`, 'ms', 'Peak MB', 'Target'],
      [
        line('em.find', find),
        line('extract of those entities, which stay in memory', extract, 3, 1600),
        line('The command with --all --out, from start to exit', whole, 3, 1000),
        line('The same, refused for one row too many', refused, 1, 500),
      ],
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}
