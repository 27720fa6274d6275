import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MikroORM } from '@mikro-orm/sqlite';
import { defineMusic } from './music';

/** The rows of a music store by entity name, in the numbers and sizes that Chinook has. Always the same. */
export function generateRows() {
  let seed = 1;
  const below = (limit) => (seed = (seed * 48271) % 2147483647) % limit;
  const word = (length) =>
    Array.from({ length }, (_, at) => (at % 7 === 6 ? ' ' : 'aeioulnrstkmd'[below(13)])).join('');
  const text = (usual) => word(Math.ceil(usual / 2) + below(usual));
  const date = () => new Date(Date.UTC(2020, 0, below(1500)));
  const rows = (count, make) => Array.from({ length: count }, (_, index) => ({ id: index + 1, ...make(index) }));
  const person = () => ({
    ...{ firstName: text(6), lastName: text(7), phone: word(17), email: text(21) },
    ...{ address: text(18), city: text(8), country: text(7), postalCode: word(6) },
  });

  // Invoice 5 is one of the long ones, and each customer has one of each length.
  const lineCounts = [2, 4, 6, 9, 14, 1, 2];
  let track = 0;
  const lines = rows(412, (index) => ({ count: lineCounts[index % 7] })).flatMap(({ id, count }) =>
    Array.from({ length: count }, () => ({ invoice: id, track: 1 + ((track += count > 9 ? 9 : count) % 3503) })),
  );
  return {
    Genre: rows(25, () => ({ name: text(9) })),
    MediaType: rows(5, () => ({ name: text(20) })),
    Artist: rows(275, () => ({ name: text(20) })),
    Album: rows(347, (index) => ({ title: text(22), artist: 1 + Math.floor(index * 0.59) })),
    Track: rows(3503, (index) => ({
      ...{ name: text(16), composer: below(7) < 2 ? null : text(25), album: 1 + Math.floor(index / 10.1) },
      ...{ mediaType: index % 100 < 5 ? 1 + (index % 5) : 1, genre: 1 + (Math.floor(index / 30) % 25) },
      ...{ milliseconds: 100_000 + below(400_000), bytes: 3e6 + below(9e6), unitPrice: 0.99 },
    })),
    Employee: rows(8, (index) => ({
      ...person(),
      title: text(15),
      boss: index ? 1 : null,
      birthDate: date(),
      hireDate: date(),
    })),
    Customer: rows(59, () => ({ ...person(), supportRep: 3 + below(3) })),
    Invoice: rows(412, (index) => ({
      ...{ customer: 1 + (index % 59), invoiceDate: date(), total: lineCounts[index % 7] - 0.5 },
      ...{ billingAddress: text(18), billingCity: text(8), billingCountry: text(7), billingPostalCode: word(6) },
    })),
    InvoiceLine: rows(lines.length, (index) => ({ ...lines[index], unitPrice: 0.99, quantity: 1 })),
  };
}

/** The same from a Chinook SQLite file, which is left as it is. */
export async function readRows(file) {
  const folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
  const [dbName, music, rows] = [join(folder, 'chinook.sqlite'), defineMusic(), {}];
  copyFileSync(file, dbName);
  const orm = await MikroORM.init({ dbName, entities: Object.values(music) });
  try {
    for (const [name, schema] of Object.entries(music))
      rows[name] = await orm.em.getDriver().find(schema.meta.class, {});
    return rows;
  } finally {
    await orm.close();
    rmSync(folder, { recursive: true });
  }
}

/** Starts an ORM of the driver on an empty database, and fills that. */
export async function openMusic(Orm, options, rows) {
  const music = defineMusic();
  const orm = await Orm.init({ entities: Object.values(music), ...options });
  await orm.schema.create();
  for (const [name, schema] of Object.entries(music)) {
    for (let start = 0; start < rows[name].length; start += 500)
      await orm.em.fork().insertMany(schema, structuredClone(rows[name].slice(start, start + 500)));
  }
  await orm.em.execute('analyze');
  return { orm, music };
}
