// The entities and the rows that the pages on copying work with.
import { randomUUID } from 'node:crypto';
import { defineEntity, MikroORM } from '@mikro-orm/sqlite';
import { Dumpable, DumpExtension, getDumpService } from 'mikro-orm-dump';

const p = defineEntity.properties;

export const Product = defineEntity({
  name: 'Product',
  properties: { id: p.integer().primary(), sku: p.string().unique() },
});
Dumpable({ keyFrom: ['sku'] })(Product);

export const Customer = defineEntity({
  name: 'Customer',
  properties: {
    id: p.integer().primary(),
    name: p.string(),
    email: p.string().unique(),
    phone: p.string().nullable(),
    country: p.string(),
    invoices: () => p.oneToMany(Invoice).mappedBy('customer'),
  },
});

export const Invoice = defineEntity({
  name: 'Invoice',
  properties: {
    id: p.integer().primary(),
    number: p.string().unique(),
    address: p.string(),
    customer: () => p.manyToOne(Customer),
    lines: () => p.oneToMany(Line).mappedBy('invoice'),
  },
});

export const Line = defineEntity({
  name: 'Line',
  properties: { id: p.integer().primary(), invoice: () => p.manyToOne(Invoice), product: () => p.manyToOne(Product) },
});

/** Only a hook makes its keys. */
export const Coupon = defineEntity({
  name: 'Coupon',
  properties: { id: p.string().primary() },
  hooks: {
    beforeCreate: [
      ({ entity }) => {
        entity.id ??= `coupon_${randomUUID()}`;
      },
    ],
  },
});

/** A shop without rows, in memory. */
export async function openEmptyShop() {
  const entities = [Product, Customer, Invoice, Line, Coupon];
  const orm = await MikroORM.init({ entities, dbName: ':memory:', extensions: [DumpExtension] });
  await orm.schema.create();
  return { orm, em: orm.em.fork(), dumps: getDumpService(orm) };
}

/** A shop with three products, a coupon, and two customers who each have an invoice of two lines. */
export async function openShop() {
  const shop = await openEmptyShop();
  const { em } = shop;
  const products = ['tea', 'cup', 'pot'].map((sku) => em.create(Product, { sku }));
  for (const name of ['ada', 'ben']) {
    const customer = em.create(Customer, { name, email: `${name}@mail.example`, phone: '555 0100', country: 'Norway' });
    const invoice = em.create(Invoice, { number: `${name}-1`, address: '7 Fjord Road', customer });
    for (const product of products.slice(0, 2)) em.create(Line, { invoice, product });
  }
  em.create(Coupon, { id: 'coupon_1' });
  await em.flush();
  em.clear();
  return shop;
}
