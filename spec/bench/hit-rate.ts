import assert from 'node:assert/strict';
import { DumpService, RedisStore } from 'mikro-orm-dump';
import { GRAPHS } from './music';
import { judged, printTable } from './report';

const READS = 3000;

/** The share of hits on 100 warm invoice graphs, while one of their lines is updated for every 10 reads. */
export async function hitRate({ orm, music }, redis, rows) {
  const dumps = new DumpService(orm, { cache: true, store: new RedisStore(redis, { prefix: 'rate:' }) });
  const lines = rows.InvoiceLine.filter(({ invoice }) => invoice <= 100);
  const quantities = new Map(lines.map(({ id, quantity }) => [id, quantity]));
  const below = (limit) => Math.floor(Math.random() * limit);
  async function read(id) {
    const invoice = await dumps.cached(orm.em.fork()).findOne(music.Invoice, id, { populate: GRAPHS.invoice.populate });
    for (const line of invoice.lines) assert.equal(line.quantity, quantities.get(line.id));
  }

  for (let id = 1; id <= 100; id++) await read(id);
  for (let count = 1; count <= READS; count++) {
    await read(1 + below(100));
    if (count % 10 > 0) continue;
    const em = orm.em.fork();
    const line = await em.findOne(music.InvoiceLine, lines[below(lines.length)].id);
    quantities.set(line.id, ++line.quantity);
    await em.flush();
  }
  return dumps.cacheStats().hits / READS;
}

export function printHitRate(rate) {
  printTable(['Query cache', 'At least 85%'], [['Hit rate', judged(`${(100 * rate).toFixed(0)}%`, rate >= 0.85)]]);
}
