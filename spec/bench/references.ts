import { MikroORM as PostgreSql } from '@mikro-orm/postgresql';
import { MikroORM as Sqlite } from '@mikro-orm/sqlite';
import { DumpService } from 'mikro-orm-dump';
import { createDatabase, databaseUrl, dropDatabase } from '../support/postgres';
import { defineMusic } from './music';
import { judged, median, printTable } from './report';

const COUNT = 10_000;
const ROUNDS = 21;
const MOST = 1.2;

async function measure(Orm, options) {
  const music = defineMusic();
  const { Track, Genre } = music;
  const orm = await Orm.init({ entities: Object.values(music), ...options });
  await orm.schema.create();
  const ids = Array.from({ length: COUNT }, (_, index) => index + 1);
  for (let start = 0; start < COUNT; start += 500) {
    const rowOf = (id) => ({ id, name: `Track ${id}`, composer: 'Anonymous', milliseconds: id, unitPrice: 0.99 });
    await orm.em.fork().insertMany(Track, ids.slice(start, start + 500).map(rowOf));
  }
  const dumps = new DumpService(orm);
  const text = dumps.pack(await orm.em.fork().find(Track, ids), { byReference: true });

  const tasks = {
    find: () => orm.em.fork().find(Track, ids),
    empty: () => dumps.load(text, { em: orm.em.fork() }),
    inUse() {
      const em = orm.em.fork();
      em.getReference(Genre, 1);
      return dumps.load(text, { em });
    },
  };
  const times = { find: [], empty: [], inUse: [] };
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, task] of Object.entries(tasks)) {
      globalThis.gc?.();
      const start = performance.now();
      await task();
      times[name].push(performance.now() - start);
    }
  }
  await orm.close(true);
  const ratioOf = (name) => median(times[name].map((time, round) => time / times.find[round]));
  return [
    `${median(times.find).toFixed(0)} ms`,
    judged(`${ratioOf('empty').toFixed(2)}×`, ratioOf('empty') <= MOST),
    `${ratioOf('inUse').toFixed(2)}×`,
  ];
}

/** The time to load a dump by reference, as a multiple of `em.find` for the same keys. The calls take turns. */
export async function benchReferences() {
  const rows = [['SQLite', ...(await measure(Sqlite, { dbName: ':memory:' }))]];
  if (await createDatabase()) {
    rows.push(['PostgreSQL', ...(await measure(PostgreSql, { clientUrl: databaseUrl }))]);
    await dropDatabase();
  }
  printTable(['10,000 entities by reference', 'em.find', 'load into an empty fork', 'load into a fork in use'], rows);
}
