import type { EntityManager } from '@mikro-orm/core';
import { DumpError } from '../core/errors';
import { Catalog } from '../core/model/catalog';
import { groupsOf } from '../core/model/groups';
import { hasDateKey, whereKeyWithin } from './orm/date-keys';
import { subclassesOf, withRealClasses } from './orm/subclasses';
import { lacks } from '../core/orm/entity/properties';
import type { Entity } from '../core/orm/entity/state';
import { findRows, type RowQuery, type Where, whereKey } from '../core/orm/manager/queries';
import { findPage, lazyColumnsOf } from './orm/row-queries';
import type { Plan } from '../core/model/plan';
import { type Address, addressesOf, addressText, describeAddress, kindOf } from './addresses';

/** Reads whole rows into a fork, ignoring its filters. It reads each row once, and the rows of a class together. */
export class RowReader {
  readonly #catalog: Catalog;
  readonly #rows = new Map<string, Entity>();

  constructor(
    readonly em: EntityManager,
    private readonly options: { refresh?: boolean; connectionType?: 'write'; isOwnFork?: boolean } = {},
  ) {
    this.#catalog = Catalog.of(em.config);
  }

  /** The entity for an address that has been read before. It sends no query. */
  get(address: Address): Entity | undefined {
    return this.#rows.get(addressText(address));
  }

  /** Answers in the order asked, with `undefined` for a row that the database lacks. */
  async read(addresses: readonly Address[]): Promise<(Entity | undefined)[]> {
    const texts = addresses.map(addressText);
    const wanted = new Map(texts.flatMap((text, index) => (this.#rows.has(text) ? [] : [[text, addresses[index]]])));
    for (const group of groupsOf(wanted.values(), kindOf)) {
      const found = await this.#find(group);
      const unpaired = group.filter((address) => !this.get(address));
      // The database may answer 'ADA' with the row 'ada'. Ask for such keys one by one to pair them with their rows.
      if (found.length > group.length - unpaired.length) {
        for (const address of unpaired) {
          const [row] = await this.#find([address]);
          if (row) this.#rows.set(addressText(address), row);
        }
      }
    }
    const lost = [...wanted].flatMap(([text, address]) => (this.#rows.has(text) ? [] : address));
    for (const group of groupsOf(lost, kindOf)) await this.#findInSubclasses(group);
    return texts.map((text) => this.#rows.get(text));
  }

  /** A part of all the rows of a class, in the order of their keys. */
  page(plan: Plan, offset: number, limit: number): Promise<Entity[]> {
    const orderBy = plan.meta.primaryKeys.map((name) => ({ [name]: 'asc' }));
    return this.#run(plan, undefined, (query) => findPage(this.em, plan.meta, { ...query, orderBy, offset, limit }));
  }

  /** In version 6, a query for a class misses the rows of classes that extend its `EntitySchema`, so ask for each. */
  async #findInSubclasses(addresses: readonly Address[]): Promise<void> {
    for (const meta of subclassesOf(this.em, addresses[0].plan.meta)) {
      const plan = this.#catalog.byClass(meta.class)!;
      await this.#find(addresses.map((address) => ({ ...address, plan })));
    }
  }

  #find(addresses: readonly Address[]): Promise<Entity[]> {
    const [{ plan, schema }] = addresses;
    const wheres = addresses.map(conditionFor);
    return this.#run(plan, schema, (query) => findRows(this.em, plan.meta, wheres, query, hasDateKey(plan.meta)));
  }

  async #run(plan: Plan, schema: string | undefined, ask: (query: RowQuery) => Promise<Entity[]>): Promise<Entity[]> {
    const { isOwnFork, ...options } = this.options;
    const find = (): Promise<Entity[]> =>
      ask({ ...options, schema, filters: false, populate: lazyColumnsOf(plan.meta) });
    const rows = await (isOwnFork ? withRealClasses(this.em, plan.meta, schema, find) : find());
    const ofSubclasses: Address[] = [];
    const seen = new Set<string>();
    for (const row of rows) {
      const own = addressesOf(row, this.#catalog);
      const texts = own.map(addressText);
      if (seen.has(texts[0]) && hasDateKey(plan.meta)) refuseTwin(own[0]);
      seen.add(texts[0]);
      for (const text of texts) this.#rows.set(text, row);
      const isPartial = own[0].plan !== plan && own[0].plan.besideKey.some((field) => field.inRow && lacks(row, field));
      if (isPartial) ofSubclasses.push(own[0]);
    }
    // A query for a base class doesn't load the lazy columns of its subclasses, so read those rows again.
    for (const group of groupsOf(ofSubclasses, kindOf)) await this.#find(group);
    return rows;
  }
}

function conditionFor({ plan, by, parts }: Address): Where {
  if (by) return { [by.name]: parts[0] };
  return hasDateKey(plan.meta) ? { $and: [whereKeyWithin(plan.meta, parts)] } : whereKey(plan.meta, parts);
}

/** Each row has an instance of its own here, because the ORM's identity map never finds a key that holds a date. */
function refuseTwin(twin: Address): never {
  const message = `Several rows have the key ${describeAddress(twin)} but for its microseconds, and a Date can't tell them apart. Map the timestamp as a string.`;
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: twin.plan.name });
}
