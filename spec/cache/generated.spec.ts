import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { DumpService, MemoryStore } from '../../lib';
import { runs } from '../support/fuzz';
import { onAllDatabases } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { openShop } from './shop';
import { read, run } from './shop-reads';
import { ignoreRefusal, step, WRITES } from './shop-writes';
import { withoutGraphs } from './tiers';

/** `DROP_TAGS=' d$'` keeps writers from invalidating the tags that match, to see that this spec then fails. */
function storeThatDrops(pattern) {
  const store = new MemoryStore();
  if (!pattern) return store;
  for (const method of ['holdFacts', 'releaseFacts']) {
    const kept = (keys) => keys.filter((key) => !new RegExp(pattern).test(key));
    store[method] = (keys, ...rest) => MemoryStore.prototype[method].call(store, kept(keys), ...rest);
  }
  return store;
}

onAllDatabases('An automatic cache under generated reads and random writes', (database) => {
  let folder, cached, plain;
  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
    const file = database === 'SQLite' ? { dbName: join(folder, 'shop.sqlite') } : {};
    cached = await openShop(database, file);
    plain = await openShop(database, { ...file, keepData: true });
    if (database === 'SQLite') await cached.execute('pragma synchronous = off');
  });
  after(async () => {
    for (const shop of [cached, plain]) await shop?.orm.close(true);
    if (folder) rmSync(folder, { recursive: true });
  });

  /** The ORM refuses a few of the generated conditions, and the cache must then do the same. */
  async function seen(shop, generated) {
    const em = shop.fork();
    return run(shop, em, generated).then(
      (result) => ({ result: [portrait(result, em), jsonOf(result)] }),
      (error) => ({ error: error.name }),
    );
  }

  it('never differs from an ORM without a service', async () => {
    const totals = { hits: 0, misses: 0, reads: 0, errors: 0 };
    const reads = fc.array(read, { minLength: 16, maxLength: 16 });
    const property = fc.asyncProperty(reads, fc.array(step, { minLength: 8, maxLength: 8 }), async (reads, steps) => {
      await cached.reset();
      const store = storeThatDrops(process.env.DROP_TAGS);
      const dumps = new DumpService(cached.orm, { cache: { automatic: true }, store });
      try {
        for (const [name, a, b] of [[], ...steps]) {
          if (name) await Promise.resolve(WRITES[name](cached, cached.fork(), a, b)).catch(ignoreRefusal);
          for (const generated of reads) {
            const expected = await seen(plain, generated);
            expect(await seen(cached, generated), `${JSON.stringify(generated)} after ${name} ${a} ${b}`).to.eql(
              expected,
            );
            expect(await withoutGraphs(() => seen(cached, generated)), 'by the rows').to.eql(expected);
            totals.reads++;
            if (expected.error) totals.errors++;
          }
        }
        for (const name of ['hits', 'misses']) totals[name] += dumps.cacheStats()[name];
      } finally {
        await dumps.close();
      }
    });
    await fc.assert(property, { ...runs(database === 'SQLite' ? 8 : 3), endOnFailure: true });
    expect(
      [totals.hits - totals.reads > totals.misses, totals.errors < totals.reads / 5, cached.warnings],
      JSON.stringify(totals),
    ).to.eql([true, true, []]);
  }).timeout(3_600_000);
});
