import type { EntityManager } from '@mikro-orm/core';
import { queryChunksOf } from '../../core/chunks';
import { DumpError } from '../../core/errors';
import { Catalog } from '../../core/model/catalog';
import { addTo, groupsOf } from '../../core/model/groups';
import { fineKeyOf, hasDateKey } from '../orm/date-keys';
import { microsecondsOf } from '../orm/microseconds';
import { pivotEntityOf } from '../orm/pivots';
import { createUnloaded, itemsOf } from '../../core/orm/entity/collections';
import { readField } from '../../core/orm/entity/properties';
import type { Entity } from '../../core/orm/entity/state';
import { flatKeyOf } from '../../core/orm/manager/identity-map';
import { findRows } from '../../core/orm/manager/queries';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import type { Field } from '../../core/orm/metadata/fields';
import type { Budget } from '../../core/values/budget';
import { type Address, addressOf, addressText, targetAddressOf } from '../addresses';
import { foreignKeyOver } from '../foreign-keys';
import { RowReader } from '../row-reader';

export interface MemberQuery {
  /** The `filters` option of the ORM's queries. */
  readonly filters: unknown;
  readonly budget: Budget;
  /** Told of each member as it is found, to refuse too many early. */
  readonly pick: (address: Address) => unknown;
}

/**
 * The rows that each holder has in a collection or an inverse one-to-one, with the fork's filters applied. They are
 * read in a separate fork, because a filter also turns foreign keys into null, and those must not reach the extract.
 */
export async function membersOf(
  em: EntityManager,
  holders: readonly Address[],
  field: Field,
  query: MemberQuery,
): Promise<Address[][]> {
  const catalog = Catalog.of(em.config);
  const members = new Map<Address, Address[]>();
  for (const group of groupsOf(holders, ({ schema }) => schema)) {
    for (const batch of queryChunksOf(group, holders[0].parts.length > 1 ? 'composite' : 'simple')) {
      const fork = sideForkOf(em, { listeners: 'none' });
      if (batch[0].schema !== undefined && !batch[0].plan.fixedSchema) fork.schema = batch[0].schema;
      await checkCount(fork, batch, field, query);
      const rows = await new RowReader(fork).read(batch);
      const found = rows.filter((row) => row !== undefined);
      const find = finderFor(batch[0], field);
      const items = await find(fork, found, field, query.filters as never);
      rows.forEach((row, index) => {
        const addresses = (items.get(row!) ?? []).map((item) => addressOf(item, catalog));
        members.set(batch[index], isOrdered(field) ? addresses : sorted(addresses));
        addresses.forEach(query.pick);
      });
    }
  }
  return holders.map((holder) => members.get(holder)!);
}

/** Refuses a one-to-many with too many rows before they fill the memory. */
async function checkCount(fork: EntityManager, holders: Address[], field: Field, query: MemberQuery): Promise<void> {
  const { relation, prop, targets, inverse } = field;
  if (relation !== '1:m' || prop.where || holders[0].parts.length > 1 || query.budget.limits.maxEntities === Infinity) {
    return;
  }
  if (targets[0].properties[inverse!].polymorphic || targets[0].properties[inverse!].targetKey) return;
  const where = { [inverse!]: { $in: holders.map(keyIn) } };
  const options = { filters: query.filters, cache: false };
  query.budget.checkEntities(await fork.count(targets[0].class, where as never, options as never));
}

type Finder = (
  fork: EntityManager,
  rows: Entity[],
  field: Field,
  filters: false | undefined,
) => Promise<Map<Entity, Entity[]>>;

function finderFor({ plan }: Address, { relation, role }: Field): Finder {
  if (hasDateKey(plan.meta) && relation !== 'm:n') return childrenOf;
  return role === 'many' ? itemsIn : partnersOf;
}

const itemsIn: Finder = async (fork, rows, field, filters) => {
  if (rows.some((row) => flatKeyOf(row).some(microsecondsOf))) {
    const message = "MikroORM can't load this collection for a key with microseconds. Map the timestamp as a string.";
    throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${rows[0].constructor.name}.${field.name}` });
  }
  // An eager collection was loaded with its holder, without filters, so discard it and load it again.
  for (const row of rows) row[field.name] = createUnloaded(row, field);
  await fork.populate(rows, [field.name] as never, { filters, cache: false } as never);
  return new Map(rows.map((row) => [row, itemsOf(row[field.name])]));
};

const partnersOf: Finder = async (fork, rows, field, filters) => {
  const catalog = Catalog.of(fork.config);
  const wheres = rows.map((row) => ({ [field.inverse!]: keyIn(addressOf(row, catalog)) }));
  const textOf = (entity: Entity): string => addressText(addressOf(entity, catalog));
  const filtered = sideForkOf(fork, { listeners: 'none' });
  const visible = new Set(
    (await findRows(filtered, field.targets[0], wheres, { schema: undefined, filters })).map(textOf),
  );
  if (rows.some((row) => readField(row, field) === undefined)) {
    await fork.populate(rows, [field.name] as never, { filters: false, cache: false } as never);
  }
  const shown = (partner: Entity | undefined): Entity[] => (partner && visible.has(textOf(partner)) ? [partner] : []);
  return new Map(rows.map((row) => [row, shown(readField(row, field) as Entity | undefined)]));
};

/** For holders with a date in their keys. The ORM's own query for these finds nothing if the date has microseconds. */
const childrenOf: Finder = async (fork, rows, { inverse, targets, prop }, filters) => {
  const catalog = Catalog.of(fork.config);
  const holders = rows.map((row) => addressOf(row, catalog));
  const $or = holders.map((holder) => ({ [inverse!]: keyIn(holder) }));
  const options = { filters, orderBy: prop.orderBy ?? {}, cache: false, disableIdentityMap: false };
  const byHolder = new Map<string | undefined, Entity[]>();
  const where = { $and: [{ $or }, prop.where ?? {}] };
  for (const child of (await fork.find(targets[0].class, where as never, options as never)) as Entity[]) {
    addTo(byHolder, endOf(child, targets[0].properties[inverse!].fieldNames, catalog), child);
  }
  return new Map(rows.map((row, index) => [row, byHolder.get(addressText(holders[index])) ?? []]));
};

/** For each holder, the rows of a pivot entity that link it to these members. Empty for any other relation. */
export async function pivotRowsOf(
  em: EntityManager,
  holders: readonly Address[],
  field: Field,
  members: readonly Address[][],
): Promise<Address[][]> {
  const pivot = field.relation === 'm:n' ? pivotEntityOf(field.prop, em.config) : undefined;
  if (!pivot) return [];
  const catalog = Catalog.of(em.config);
  const byLink = new Map<string, Address[]>();
  for (const group of groupsOf(holders, ({ schema }) => schema)) {
    const wheres = group.map((holder) => ({ [pivot.toHolder.name]: keyIn(holder) }));
    const fork = sideForkOf(em, { listeners: 'none' });
    for (const row of await findRows(fork, pivot.meta, wheres, { schema: group[0].schema, filters: false }, true)) {
      const ends = [pivot.toHolder, pivot.toItem].map(({ fieldNames }) => endOf(row, fieldNames, catalog));
      addTo(byLink, ends.join('\0'), addressOf(row, catalog));
    }
  }
  return holders.map((holder, index) =>
    members[index].flatMap((item) => sorted(byLink.get(`${addressText(holder)}\0${addressText(item)}`) ?? [])),
  );
}

/** The address that these columns of a row point at, as text. */
function endOf(row: Entity, columns: readonly string[], catalog: Catalog): string | undefined {
  const key = foreignKeyOver(catalog.byClass(row.constructor)!, row, columns);
  return key && addressText(targetAddressOf(key, row, catalog)!);
}

function keyIn({ parts, plan }: Address): unknown {
  return fineKeyOf(parts, plan.config.getDriver().getPlatform());
}

/** Whether the mapping fixes the order of the items. MongoDB's owning side does, as it stores them as a list. */
function isOrdered({ prop, targets, inRow }: Field): boolean {
  return Boolean(prop.orderBy ?? targets[0].orderBy) || Boolean(prop.fixedOrder) || inRow;
}

/** Sorts by key, the same way in every locale. Numbers are padded, so that 9 comes before 10. */
function sorted(addresses: readonly Address[]): Address[] {
  const pad = (digits: string): string => digits.padStart(20, '0') + digits;
  return addresses
    .map((address) => ({ address, text: addressText(address).replace(/\d+/g, pad) }))
    .sort((a, b) => (a.text < b.text ? -1 : Number(a.text > b.text)))
    .map(({ address }) => address);
}
