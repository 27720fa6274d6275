// Makes a fixture, copies one customer with a mask, and duplicates an invoice.
import { Collection, type Opt, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/sqlite';
import { Dumpable, DumpExtension, getDumpService } from 'mikro-orm-dump';

@Dumpable({ keyFrom: ['sku'] })
@Entity()
class Product {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string', unique: true }) sku!: string;
}

@Entity()
class Customer {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) email!: string;
  @OneToMany(() => Invoice, 'customer') invoices = new Collection<Invoice>(this);
}

@Entity()
class Invoice {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string', unique: true }) number!: string;
  @Property({ type: 'Date', onCreate: () => new Date() }) createdAt!: Opt<Date>;
  @ManyToOne(() => Customer) customer!: Rel<Customer>;
  @OneToMany(() => Line, 'invoice') lines = new Collection<Line>(this);
}

@Entity()
class Line {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Invoice) invoice!: Rel<Invoice>;
  @ManyToOne(() => Product) product!: Rel<Product>;
}

async function openShop() {
  const entities = [Product, Customer, Invoice, Line];
  const orm = await MikroORM.init({ entities, dbName: ':memory:', extensions: [DumpExtension] });
  await orm.schema.create();
  return { orm, em: orm.em.fork(), dumps: getDumpService(orm) };
}

async function main(): Promise<void> {
  const { orm, em, dumps } = await openShop();
  const products = ['tea', 'cup', 'pot'].map((sku) => em.create(Product, { sku }));
  for (const name of ['ada', 'ben']) {
    const customer = em.create(Customer, { email: `${name}@example.org` });
    const invoice = em.create(Invoice, { number: `${name}-1`, customer });
    for (const product of products.slice(0, 2)) em.create(Line, { invoice, product });
  }
  await em.flush();

  const fixture = JSON.stringify(await dumps.extract(await em.find(Product, {}, { orderBy: { id: 'desc' } })), null, 2);

  const customer = await em.findOneOrFail(Customer, { email: 'ada@example.org' });
  const dump = await dumps.extract(customer, {
    populate: ['invoices.lines'],
    mask(entity) {
      if (entity instanceof Customer) entity.email = `customer-${entity.id}@example.org`;
    },
  });

  const invoice = await em.findOneOrFail(Invoice, { number: 'ada-1' });
  const copy = await dumps.clone(invoice, { populate: ['lines'] });
  copy.number = 'ada-2';
  await em.persist(copy).flush();
  console.log(`Invoice ${copy.id} has ${copy.lines.length} lines, and the shop ${await em.count(Product)} products`);
  await orm.close();

  const laptop = await openShop();
  for (const run of [1, 2]) {
    const { inserted, updated } = await laptop.dumps.restore(fixture, { em: laptop.em, existing: 'update' });
    console.log(`Seeding ${run}: ${inserted} inserted, ${updated} updated`);
  }
  const { value, inserted, skipped } = await laptop.dumps.restore(dump, {
    em: laptop.em,
    keys: 'new',
    existing: 'skip',
  });
  console.log(`${value.email}: ${inserted} inserted, ${skipped} skipped, ${value.invoices[0].lines.length} lines`);
  await laptop.orm.close();
}

void main();
