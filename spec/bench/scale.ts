import assert from 'node:assert/strict';
import { GCProfiler, getHeapStatistics } from 'node:v8';
import { MikroORM } from '@mikro-orm/sqlite';
import { DumpService, MemoryStore } from 'mikro-orm-dump';
import { FORMS } from '../support/forms';
import { entity, manyToOne, oneToMany } from '../support/schemas';
import { judged, median, printTable } from './report';

const Item = entity('Item', {
  parent: manyToOne(() => Item, { nullable: true }),
  children: oneToMany(() => Item, { mappedBy: 'parent' }),
});
const MIB = 2 ** 20;

const SHAPES = {
  wide: { parent: 'case when i > 1 then 1 end', read: (em) => em.findOne(Item, 1, { populate: ['children'] }) },
  deep: {
    parent: 'nullif(i - 1, 0)',
    read: async (em) => (await em.find(Item, {}, { orderBy: { id: 'asc' } })).at(-1),
  },
};

function settledHeap() {
  globalThis.gc();
  return getHeapStatistics().used_heap_size;
}

async function fill(orm, count, parent, note = `'item ' || i`) {
  await orm.schema.refresh();
  await orm.em.execute(
    `insert into item (id, parent_id, note) with recursive n(i) as (select 1 union all select i + 1 from n where i < ${count}) select i, ${parent}, ${note} from n`,
  );
}

/** The time of one round trip, and the most that the heap grew during it. */
async function roundTrip(orm, write, root, count, baseline) {
  const dumps = new DumpService(orm, {
    maxDepth: Infinity,
    fetchMissing: false,
    store: new MemoryStore({ maxBytes: 512 * MIB }),
  });
  const [em, profiler, base] = [orm.em.fork(), new GCProfiler(), baseline()];
  profiler.start();
  const start = performance.now();
  await dumps.load(await write(dumps, root), { em });
  const time = performance.now() - start;
  const heaps = [
    getHeapStatistics().used_heap_size,
    ...profiler.stop().statistics.map(({ beforeGC }) => beforeGC.heapStatistics.usedHeapSize),
  ];
  assert.equal(em.getUnitOfWork().getIdentityMap().keys().length, count);
  return { time, peak: (Math.max(...heaps) - base) / MIB };
}

async function costs(orm, { parent, read }, count) {
  await fill(orm, count, parent);
  const root = await read(orm.em.fork());
  const byForm = {};
  for (const [form, write] of Object.entries(FORMS)) {
    const [times, peaks] = [[], []];
    // Timed apart, since a forced collection also discards optimized code, which would flatter the ratio.
    for (let trip = 0; trip < 500_000 / count; trip++)
      times.push((await roundTrip(orm, write, root, count, () => 0)).time);
    for (let trip = 0; trip < 3; trip++) peaks.push((await roundTrip(orm, write, root, count, settledHeap)).peak);
    byForm[form] = { time: times.reduce((sum, time) => sum + time) / times.length, peak: median(peaks) };
  }
  return byForm;
}

/** The heap after each 50,000 dumps, each of which stores another row of 1 kB in the default store. */
async function heapWhileDumping(orm) {
  await fill(orm, 400_000, 'case when i % 2 = 0 then i - 1 end', `case when i % 2 = 1 then printf('%.1000c', 'x') end`);
  const [dumps, base, heaps] = [new DumpService(orm), settledHeap(), []];
  for (let first = 0; first < 400_000; first += 2000) {
    const items = await orm.em.fork().find(Item, { id: { $gt: first, $lte: first + 2000 } });
    for (const item of items) if (item.parent) assert.ok((await dumps.dump(item)).__stored);
    if ((first + 2000) % 100_000 === 0) heaps.push((settledHeap() - base) / MIB);
  }
  return heaps;
}

export async function benchScale() {
  const orm = await MikroORM.init({ dbName: ':memory:', entities: [Item] });
  const rows: string[][] = [];
  for (const [name, shape] of Object.entries(SHAPES)) {
    const [small, large] = [await costs(orm, shape, 10_000), await costs(orm, shape, 100_000)];
    for (const form of Object.keys(FORMS)) {
      const growth = (measure, most) => {
        const [from, to] = [small[form][measure], large[form][measure]];
        return [`${from.toFixed(0)} → ${to.toFixed(0)}`, judged(`${(to / from).toFixed(1)}×`, to / from <= most)];
      };
      rows.push([`${name}, ${form}`, ...growth('time', 15), ...growth('peak', 12)]);
    }
  }
  printTable(['10,000 → 100,000 entities', 'Milliseconds', 'At most 15×', 'Peak MiB', 'At most 12×'], rows);

  const heaps = await heapWhileDumping(orm);
  const cells = heaps.map((heap, index) => judged(heap.toFixed(1), index < 2 || heap < heaps[1] * 1.05));
  printTable(['Dumps', '50,000', '100,000', '150,000', '200,000'], [['Heap growth in MiB', ...cells]]);
  await orm.close();
}
