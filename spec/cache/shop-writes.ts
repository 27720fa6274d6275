import { ConstraintViolationException, NotFoundError, raw } from '@mikro-orm/core';
import fc from 'fast-check';
import { IS_V6, isAtLeast, speaksMySql } from '../support/orm';

export const SLUGS = ['one', 'ONE', 'two', 'Two', 'new', 'nëw'];
export const CODES = ['no', 'NO', 'pe', 'se', 'SE', 'sé'];
const edit = async (em, type, key, change, populate = []) => {
  await change(await em.findOneOrFail(type, key, { populate }));
  await em.flush();
};

const ROLLBACK = new Error('Roll back');

/** Random numbers may name no row or break a constraint. Any other error is a fault. */
export function ignoreRefusal(error) {
  if (!(error === ROLLBACK || error instanceof NotFoundError || error instanceof ConstraintViolationException))
    throw error;
}

/** Each takes two numbers from 1 to 6. Many break a constraint, which must leave nothing stale either. */
export const WRITES = {
  'flush an edit': (s, em, a, b) =>
    edit(em, s.Product, a, (product) => {
      product.price = b;
    }),
  'flush a move': (s, em, a, b) =>
    edit(em, s.Product, a, (product) => {
      product.maker = b > 4 ? null : em.getReference(s.Maker, b);
    }),
  'flush a batch': async (s, em, a) => (
    (await em.find(s.Product, {})).forEach((product) => {
      product.price = (product.id * a) % 4;
    }),
    em.flush()
  ),
  'flush an insert': (s, em, a, b) => (
    em.create(a % 2 ? s.Gift : s.Product, { maker: b, labels: [1], variants: [{ size: a }] }),
    em.flush()
  ),
  'flush a removal': (s, em, a, b) => em.remove(em.getReference([s.Product, s.Maker, s.Label][b % 3], a)).flush(),
  'flush a label': (s, em, a, b) =>
    edit(em, s.Product, a, ({ labels }) => labels[b > 3 ? 'remove' : 'add'](em.getReference(s.Label, (b % 3) + 1)), [
      'labels',
    ]),
  'flush labels unloaded': (s, em, a, b) =>
    edit(em, s.Product, a, ({ labels }) => labels.set([em.getReference(s.Label, (b % 3) + 1)])),
  'flush children unloaded': (s, em, a) => edit(em, s.Maker, a, ({ products }) => products.removeAll()),
  'flush a logo': (s, em, a, b) =>
    edit(em, s.Logo, (a % 2) + 1, (logo) => {
      logo.maker = b > 3 ? null : em.getReference(s.Maker, b);
    }),
  'flush a slug': (s, em, a, b) =>
    edit(em, s.Maker, (a % 3) + 1, (maker) => {
      maker.slug = SLUGS[b - 1];
    }),
  'flush an address': (s, em, a, b) =>
    edit(em, s.Maker, (a % 3) + 1, (maker) => em.assign(maker, { address: { city: b % 2 ? 'Oslo' : 'Lima' } })),
  'flush a variant': async (s, em, a) => em.remove(await em.find(s.Variant, {}, { offset: a % 3, limit: 1 })).flush(),
  hide: (s, em, a, b) => em.nativeUpdate(s.Maker, (a % 3) + 1, { gone: b % 2 === 0 }),
  'insert with defaults': (s, em, a) => em.insert(s.Product, { id: a + 2, kind: 'product' }),
  'insert a maker': (s, em, a, b) => em.insertMany(s.Maker, [{ id: a, slug: SLUGS[b - 1], country: CODES[a % 6] }]),
  'insert a country': (s, em, a) => em.insert(s.Country, { code: CODES[a - 1] }),
  'update by text key': (s, em, a, b) => em.nativeUpdate(s.Country, { code: CODES[a - 1] }, { note: `note ${b}` }),
  'update a key': (s, em, a, b) => em.nativeUpdate(s.Country, { code: CODES[a - 1] }, { code: CODES[b - 1] }),
  'update by a key as text': (s, em, a, b) =>
    em.getDriver().nativeUpdate(s.Product, { id: `0${a}`.slice(b % 2) }, { note: `note ${b}` }),
  'update a foreign text key': (s, em, a, b) => em.nativeUpdate(s.Maker, (a % 3) + 1, { country: CODES[b - 1] }),
  'update by condition': (s, em, a, b) => em.nativeUpdate(s.Product, { price: { $lt: a } }, { maker: (b % 3) + 1 }),
  'update by SQL value': (s, em, a) => em.nativeUpdate(s.Product, a, { maker: raw('3 - maker_id') }),
  'update a variant': (s, em, a, b) => em.nativeUpdate(s.Variant, { product: a, size: 1 }, { note: `note ${b}` }),
  'delete by condition': (s, em, a) => em.nativeDelete(s.Maker, { slug: SLUGS[a - 1] }),
  'delete a country': (s, em, a) => em.nativeDelete(s.Country, { code: CODES[a - 1] }),
  upsert: (s, em, a, b) => em.upsert(s.Maker, { slug: SLUGS[a - 1], note: `note ${b}` }),
  'upsert with a key that meets another row': (s, em, a, b) => {
    const clause = speaksMySql(s.database) ? 'on duplicate key update' : 'on conflict (slug) do update set';
    return em.execute(`insert into maker (id, slug) values (${a + 6}, '${SLUGS[a - 1]}') ${clause} note = 'note ${b}'`);
  },
  'query builder': (s, em, a, b) =>
    em
      .createQueryBuilder(s.Label)
      .update({ note: `note ${b}` })
      .where({ id: a })
      .execute(),
  execute: (_s, em, a, b) => em.execute(`insert into product_labels (product_id, label_id) values (${a}, ${b})`),
  // MariaDB takes `with` only before a select.
  'execute with': (s, em, a) =>
    em.execute(
      s.database.startsWith('MariaDB')
        ? `delete from maker where id in (with one as (select ${a} as id) select id from one)`
        : `with one as (select ${a} as id) delete from maker where id in (select id from one)`,
    ),
  'execute through a view': async (_s, em, a, b) => {
    await em.execute('create view cheap as select * from product');
    // SQLite writes through a view only by a trigger.
    const isSqlite = /Sqlite/.test(em.getPlatform().constructor.name);
    const trigger =
      'create trigger reprice instead of update on cheap begin update product set price = new.price where id = old.id; end';
    if (isSqlite) await em.execute(trigger);
    await em.execute(`update cheap set price = ${b} where id = ${a}`);
    await em.execute('drop view cheap');
  },
  'execute with a list of columns left out': (_s, em, a, b) =>
    em.execute(`insert into label values (${a + 3}, 'note ${b}')`),
  'the client': (_s, em, a, b) =>
    IS_V6
      ? em.getKnex()('product').where({ id: a }).update({ price: b })
      : em.getKysely().updateTable('product').set({ price: b }).where('id', '=', a).execute(),
  ...(isAtLeast('7.2') && {
    clone: (s, em, a) => em.findOneOrFail(s.Product, a).then(() => em.clone(s.Product, { id: a })),
  }),
  transaction: (s, em, a, b) =>
    em.transactional(async (outer) => {
      await outer.nativeUpdate(s.Product, a, { price: b });
      await outer
        .transactional((inner) => inner.nativeDelete(s.Label, b).then(() => a > 3 && Promise.reject(ROLLBACK)))
        .catch(ignoreRefusal);
      if (b === 6) throw ROLLBACK;
    }),
};

export const step = fc.tuple(
  fc.constantFrom(...Object.keys(WRITES)),
  fc.integer({ min: 1, max: 6 }),
  fc.integer({ min: 1, max: 6 }),
);
