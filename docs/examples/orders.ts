// The entities of the README, and an in-memory database in which order 1 has two lines and a total of 42.
import { randomBytes } from 'node:crypto';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/sqlite';
import { DumpExtension, getDumpService } from 'mikro-orm-dump';

@Entity()
export class Order {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'Date' })
  placedAt!: Date;

  @Property({ type: 'string' })
  address!: string;

  @OneToMany(() => OrderLine, 'order')
  lines = new Collection<OrderLine>(this);

  total(): number {
    return this.lines.reduce((sum, line) => sum + line.price, 0);
  }
}

@Entity()
export class OrderLine {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'integer' })
  price!: number;

  @ManyToOne(() => Order)
  order!: Rel<Order>;
}

/** Opens a database that has the tables and no rows. Only drafts need the secret. */
export async function openEmptyShop(): Promise<MikroORM> {
  const extensions = [DumpExtension.configure({ secrets: [randomBytes(32)] })];
  const orm = await MikroORM.init({ entities: [Order, OrderLine], dbName: ':memory:', extensions });
  await orm.schema.create();
  return orm;
}

export async function openShop() {
  const orm = await openEmptyShop();
  const seeder = orm.em.fork();
  seeder.create(Order, { placedAt: new Date(0), address: '1 Main Street', lines: [{ price: 40 }, { price: 2 }] });
  await seeder.flush();
  return { orm, em: orm.em.fork(), dumps: getDumpService(orm) };
}
