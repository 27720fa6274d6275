import type { EntityManager } from '@mikro-orm/core';
import { DumpError } from '../core/errors';
import { Catalog } from '../core/model/catalog';
import { groupsOf } from '../core/model/groups';
import { hasDateKey, whereKeyWithin } from './orm/date-keys';
import { subclassesOf, withRealClasses } from './orm/subclasses';
import { lacks } from '../core/orm/entity/properties';
import type { Entity } from '../core/orm/entity/state';
import { findRows, lazyColumnsOf, type Where, whereKey } from '../core/orm/manager/queries';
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

  /** In version 6, a query for a class misses the rows of classes that extend its `EntitySchema`, so ask for each. */
  async #findInSubclasses(addresses: readonly Address[]): Promise<void> {
    for (const meta of subclassesOf(this.em, addresses[0].plan.meta)) {
      const plan = this.#catalog.byClass(meta.class)!;
      await this.#find(addresses.map((address) => ({ ...address, plan })));
    }
  }

  async #find(addresses: readonly Address[]): Promise<Entity[]> {
    const [{ plan, schema }] = addresses;
    const { isOwnFork, ...options } = this.options;
    const query = { ...options, schema, filters: false, populate: lazyColumnsOf(plan.meta) } as const;
    const wheres = addresses.map(conditionFor);
    const all = hasDateKey(plan.meta);
    const find = (): Promise<Entity[]> => findRows(this.em, plan.meta, wheres, query, all);
    const rows = await (isOwnFork ? withRealClasses(this.em, plan.meta, schema, find) : find());
    if (all) refuseTwins(rows.map((row) => addressesOf(row, this.#catalog)[0]));
    const ofSubclasses: Address[] = [];
    for (const row of rows) {
      const own = addressesOf(row, this.#catalog);
      for (const address of own) this.#rows.set(addressText(address), row);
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
function refuseTwins(addresses: readonly Address[]): void {
  const [twin] = groupsOf(addresses, addressText).find((group) => group.length > 1) ?? [];
  if (!twin) return;
  const message = `Several rows have the key ${describeAddress(twin)} but for its microseconds, and a Date can't tell them apart. Map the timestamp as a string.`;
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: twin.plan.name });
}
