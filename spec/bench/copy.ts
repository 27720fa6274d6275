import assert from 'node:assert/strict';
import { EntitySchema } from '@mikro-orm/core';
import { MikroORM as PostgreSql } from '@mikro-orm/postgresql';
import { MikroORM as Sqlite } from '@mikro-orm/sqlite';
import { DumpService } from 'mikro-orm-dump';
import { createDatabase, databaseUrl, dropDatabase } from '../support/postgres';
import { manyToMany } from '../support/schemas';
import { defineMusic } from './music';
import { judged, median, printTable } from './report';
import { generateRows, readRows } from './rows';

/** The sizes of Chinook's playlists. */
const PLAYLISTS = [3290, 0, 213, 0, 1477, 0, 0, 3290, 1, 213, 39, 75, 25, 25, 25, 15, 26, 1];
const LINKS = ['artist', 'album', 'mediaType', 'genre', 'boss', 'supportRep', 'customer', 'invoice', 'track'];
const ROUNDS = 5;

function defineStore() {
  const music = defineMusic();
  const properties = {
    id: { type: 'integer', primary: true },
    name: { type: 'string' },
    tracks: manyToMany(() => music.Track, { owner: true }),
  };
  return { ...music, Playlist: new EntitySchema({ class: class Playlist {}, properties }) };
}

/** That many stores side by side, each with playlists. */
function multiplied(rows, times) {
  const Playlist = PLAYLISTS.map((size, index) => ({
    ...{ id: index + 1, name: `List ${index}` },
    tracks: rows.Track.slice(index, index + size).map(({ id }) => id),
  }));
  const shifted = (row, by) => ({
    ...row,
    ...Object.fromEntries(['id', ...LINKS].filter((name) => row[name] != null).map((name) => [name, row[name] + by])),
    ...(row.tracks && { tracks: row.tracks.map((id) => id + by) }),
  });
  const copies = (list) =>
    Array.from({ length: times }, (_, copy) => list.map((row) => shifted(row, copy * 10_000))).flat();
  return Object.fromEntries(Object.entries({ ...rows, Playlist }).map(([name, list]) => [name, copies(list)]));
}

async function open(Orm, options) {
  const store = defineStore();
  const log = { statements: 0 };
  const onQuery = (sql) => (log.statements++, sql);
  const orm = await Orm.init({ entities: Object.values(store), onQuery, ensureDatabase: false, ...options });
  const timed = async (work) => {
    globalThis.gc();
    const start = performance.now();
    const before = log.statements;
    const result = await work();
    return { result, ms: performance.now() - start, statements: log.statements - before };
  };
  const dumps = new DumpService(orm, { limits: { maxBytes: Infinity } });
  const everything = async () => {
    const em = orm.em.fork();
    const roots = [];
    for (const schema of Object.values(store)) roots.push(await em.find(schema, {}, { orderBy: { id: 'asc' } }));
    return roots;
  };
  return { orm, store, timed, dumps, everything };
}

async function extractStore(rows) {
  const { orm, store, timed, dumps, everything } = await open(Sqlite, { dbName: ':memory:' });
  await orm.schema.create();
  for (const [name, schema] of Object.entries(store)) {
    const plain = rows[name].map((row) => ({ ...row }));
    for (const row of plain) delete row.tracks;
    for (let start = 0; start < plain.length; start += 500)
      await orm.em.fork().insertMany(schema, plain.slice(start, start + 500));
  }
  for (const { id, tracks } of rows.Playlist.filter(({ tracks }) => tracks.length > 0)) {
    await orm.em.execute(`insert into playlist_tracks values ${tracks.map((track) => `(${id}, ${track})`)}`);
  }
  const roots = await everything();
  const extracted = await timed(() => dumps.extract(roots, { populate: ['tracks'] }));
  await orm.close();
  return { ...extracted, result: JSON.stringify(extracted.result) };
}

/** A digest of each table. */
async function digestOf({ orm, store }) {
  const tables = [...Object.keys(store).slice(0, -1), 'playlist', 'playlist_tracks'];
  const digest = (table) =>
    `(select count(*) || md5(string_agg(t::text, '' order by t::text)) from "${table}" t) as "${table}"`;
  return orm.em.execute(`select ${tables.map(digest)}`);
}

/** The contenders take turns, so that a busy moment of the machine hits all alike. */
async function measure(target, rounds, ...contenders) {
  const runs = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, work] of contenders.entries()) {
      await target.orm.em.execute('drop schema public cascade; create schema public');
      await target.orm.schema.create();
      const { ms, statements } = await target.timed(() => work(target.orm.em.fork()));
      runs[index].push({ ms, statements, digest: await digestOf(target) });
    }
  }
  return runs.map((own) => ({ ...own[0], ms: median(own.map(({ ms }) => ms)) }));
}

export async function benchCopy() {
  if (!(await createDatabase())) throw new Error('PostgreSQL is not reachable: start it, or set DATABASE_URL.');
  const base = process.env.CHINOOK_DB ? await readRows(process.env.CHINOOK_DB) : generateRows();
  const target = await open(PostgreSql, { clientUrl: databaseUrl });
  try {
    const rows = multiplied(base, 1);
    const tenfold = multiplied(base, 10);
    const count = Object.values(rows).flat().length + PLAYLISTS.reduce((sum, size) => sum + size);
    const createAndFlush = (em) => {
      for (const [name, schema] of Object.entries(target.store)) {
        for (const row of rows[name]) em.create(schema, { ...row });
      }
      return em.flush();
    };
    const small = await extractStore(rows);
    const [byHand, once] = await measure(target, ROUNDS, createAndFlush, (em) =>
      target.dumps.restore(small.result, { em }),
    );
    assert.deepEqual(once.digest, byHand.digest);
    const large = await extractStore(tenfold);
    const [tenTimes] = await measure(target, 1, (em) => target.dumps.restore(large.result, { em }));
    const countsIn = ([digest]) => Object.values(digest).map((text) => Number(text.slice(0, -32)));
    assert.deepEqual(
      countsIn(tenTimes.digest),
      countsIn(once.digest).map((rows) => rows * 10),
    );

    const line = (title, rows, { ms, statements }, verdict = '') => [title, rows, statements, ms.toFixed(0), verdict];
    printTable(
      ['Copy', 'Rows', 'Statements', 'ms', 'Target'],
      [
        line('em.create and flush, PostgreSQL', count, byHand),
        line(
          'restore, PostgreSQL',
          count,
          once,
          judged(
            `${(once.ms / byHand.ms).toFixed(2)} × flush (≤ 1.5), < 200 statements`,
            once.ms <= 1.5 * byHand.ms && once.statements < 200,
          ),
        ),
        line(
          'restore, PostgreSQL',
          10 * count,
          tenTimes,
          judged(`${(tenTimes.ms / once.ms).toFixed(1)} × (≤ 15)`, tenTimes.ms <= 15 * once.ms),
        ),
        line('extract, SQLite', count, small),
        line('extract, SQLite', 10 * count, large),
      ],
    );
  } finally {
    await target.orm.close(true);
    await dropDatabase();
  }
}
