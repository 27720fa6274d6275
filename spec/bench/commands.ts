import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { MikroORM } from '@mikro-orm/postgresql';
import { ROOT } from '../support/node';
import { createDatabase, databaseUrl, dropDatabase, secondDatabaseUrl } from '../support/postgres';
import { median, printTable } from './report';
import config from './video-store.cjs';

const ROUNDS = 5;
const UPDATED = `timestamptz '2022-02-15 09:57:20.123456+00' + i * interval '61.000007 s'`;
const RENTED = `timestamptz '2022-05-24 22:53:30+00' + i * interval '10 min'`;

/** Each table's values for its row `i`. They come to 50,000 rows. */
const TABLES = [
  { name: 'actor', rows: 200, columns: 'first_name, last_name', values: `'First ' || i, 'Last ' || i` },
  {
    name: 'film',
    rows: 1000,
    columns: 'title, description, length, rental_rate, features',
    values: `'Film ' || i, repeat('A story. ', 10), 60 + i % 120, 0.99 + i % 5, '{Trailers,"Deleted Scenes"}'`,
  },
  { name: 'customer', rows: 600, columns: 'name, email, is_active', values: `'Name ' || i, i || '@a.example', i > 9` },
  { name: 'inventory', rows: 4700, columns: 'film_id', values: '1 + i % 1000' },
  {
    name: 'rental',
    rows: 19_000,
    columns: 'inventory_id, customer_id, rented_at, returned_at',
    values: `1 + i % 4700, 1 + i % 600, ${RENTED}, ${RENTED} + interval '3 days'`,
  },
  { name: 'payment', rows: 19_000, columns: 'rental_id, customer_id, amount', values: 'i, 1 + i % 600, 0.99 + i % 9' },
];
const NAMES = [...TABLES.map(({ name }) => name), 'film_actors'];

function addRows(em, { name, rows, columns, values }) {
  return em.execute(
    `insert into ${name} (${columns}, last_update) select ${values}, ${UPDATED} from generate_series(1, ${rows}) i`,
  );
}

async function open(clientUrl) {
  const orm = await MikroORM.init({ ...config, clientUrl });
  await orm.schema.create();
  return orm;
}

function digestOf({ em }) {
  const digests = NAMES.map((name) => `(select md5(string_agg(t::text, '' order by t::text)) from ${name} t) ${name}`);
  return em.execute(`select ${digests.join(', ')}`);
}

/** Runs the command of a checkout in a process of its own, from its start to its exit. */
function timed(checkout, url, args, expected) {
  const file = resolve(checkout, 'dist/cli.js');
  const env = { ...process.env, COMMAND_FILE: file, STORE_URL: url, MIKRO_ORM_CLI_PREFER_TS: 'false' };
  const line = [file, ...args, '--config', join(__dirname, 'video-store.cjs')];
  const start = performance.now();
  const { stderr } = spawnSync(process.execPath, line, { cwd: checkout, env, encoding: 'utf8' });
  const seconds = (performance.now() - start) / 1000;
  assert.match(stderr, expected);
  return { seconds, ...JSON.parse(stderr.trim().split('\n').at(-1)) };
}

/** With BASELINE, the command of that built checkout takes turns with this one's. */
export async function benchCommands() {
  if (!(await createDatabase())) throw new Error('PostgreSQL is not reachable: start it, or set DATABASE_URL.');
  const targetUrl = await secondDatabaseUrl();
  const source = await open(databaseUrl);
  const target = await open(targetUrl);
  const folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
  const file = join(folder, 'store.json');
  const extract = ['extract', '--all', '--out', file];
  const checkouts = process.env.BASELINE ? { '': ROOT, ', baseline': process.env.BASELINE } : { '': ROOT };
  const runs = {};
  const note = (title, run) => {
    runs[title] = [...(runs[title] ?? []), run];
  };
  try {
    for (const table of TABLES) await addRows(source.em, table);
    await source.em.execute('insert into film_actors select 1 + i % 1000, 1 + i / 28 from generate_series(1, 5500) i');
    await source.em.execute('analyze');
    for (let round = 0; round < ROUNDS; round++) {
      for (const [suffix, checkout] of Object.entries(checkouts)) {
        await target.em.execute(`truncate ${NAMES.join(', ')}`);
        note(`extract --all${suffix}`, timed(checkout, databaseUrl, extract, /Extracted 44500 /));
        note(`restore${suffix}`, timed(checkout, targetUrl, ['restore', file], /44500 inserted/));
        assert.deepEqual(await digestOf(target), await digestOf(source));
      }
    }
    await addRows(source.em, { ...TABLES[0], rows: 1_000_000 });
    for (let round = 0; round < ROUNDS; round++) {
      note('extract --all of a million rows, refused', timed(ROOT, databaseUrl, extract, /limits\.maxEntities/));
    }
    const figuresOf = (all) => ['seconds', 'cpu', 'peak'].map((name) => median(all.map((run) => run[name])));
    const lines = Object.entries(runs).map(([title, all]) => {
      const [seconds, cpu, peak] = figuresOf(all);
      return [title, seconds.toFixed(2), cpu.toFixed(2), peak.toFixed(0)];
    });
    printTable(['50,000 rows, PostgreSQL', 'Seconds', 'CPU seconds', 'Peak MB'], lines);
  } finally {
    await source.close(true);
    await target.close(true);
    await dropDatabase();
    rmSync(folder, { recursive: true });
  }
}
