import type { EntityManager } from '@mikro-orm/core';
import { queryChunksOf } from '../../chunks';
import { Catalog } from '../../model/catalog';
import { addTo, groupsOf } from '../../model/groups';
import { pivotEntityOf } from '../../orm/copy/pivots';
import { createUnloaded, itemsOf } from '../../orm/entity/collections';
import { readField } from '../../orm/entity/properties';
import type { Entity } from '../../orm/entity/state';
import { findRows, populateField } from '../../orm/manager/queries';
import { sideForkOf } from '../../orm/manager/side-fork';
import type { Field } from '../../orm/metadata/fields';
import { type Address, addressesOf, addressText, targetAddressOf } from '../addresses';
import { foreignKeysOf } from '../foreign-keys';
import { RowReader } from '../row-reader';

/**
 * The rows that each holder has in a collection or an inverse one-to-one, with the fork's filters applied. They are
 * read in a separate fork, because a filter also turns foreign keys into null, and those must not reach the extract.
 */
export async function membersOf(em: EntityManager, holders: readonly Address[], field: Field): Promise<Address[][]> {
  const catalog = Catalog.of(em.config);
  const members = new Map<Address, Address[]>();
  for (const group of groupsOf(holders, ({ schema }) => schema)) {
    for (const batch of queryChunksOf(group, holders[0].parts.length > 1 ? 'composite' : 'simple')) {
      const fork = sideForkOf(em, { listeners: 'no onLoad' });
      if (batch[0].schema !== undefined && !batch[0].plan.fixedSchema) fork.schema = batch[0].schema;
      const rows = await new RowReader(fork).read(batch);
      const found = rows.filter((row) => row !== undefined);
      const items = field.role === 'many' ? await itemsIn(fork, found, field) : await partnersOf(fork, found, field);
      rows.forEach((row, index) => {
        const addresses = (items.get(row!) ?? []).map((item) => addressesOf(item, catalog)[0]);
        members.set(batch[index], isOrdered(field) ? addresses : sorted(addresses));
      });
    }
  }
  return holders.map((holder) => members.get(holder)!);
}

async function itemsIn(fork: EntityManager, rows: Entity[], field: Field): Promise<Map<Entity, Entity[]>> {
  // An eager collection was loaded with its holder, without filters, so discard it and load it again.
  for (const row of rows) row[field.name] = createUnloaded(row, field);
  await populateField(fork, rows, field, field.name);
  return new Map(rows.map((row) => [row, itemsOf(row[field.name])]));
}

async function partnersOf(fork: EntityManager, rows: Entity[], field: Field): Promise<Map<Entity, Entity[]>> {
  const catalog = Catalog.of(fork.config);
  const wheres = rows.map((row) => ({ [field.inverse!]: keyIn(addressesOf(row, catalog)[0]) }));
  const textOf = (entity: Entity): string => addressText(addressesOf(entity, catalog)[0]);
  const filtered = sideForkOf(fork, { listeners: 'no onLoad' });
  const visible = new Set((await findRows(filtered, field.targets[0], wheres, { schema: undefined })).map(textOf));
  if (rows.some((row) => readField(row, field) === undefined)) {
    await fork.populate(rows, [field.name] as never, { filters: false });
  }
  const shown = (partner: Entity | undefined): Entity[] => (partner && visible.has(textOf(partner)) ? [partner] : []);
  return new Map(rows.map((row) => [row, shown(readField(row, field) as Entity | undefined)]));
}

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
    const fork = sideForkOf(em, { listeners: 'no onLoad' });
    for (const row of await findRows(fork, pivot.meta, wheres, { schema: group[0].schema, filters: false })) {
      const keys = foreignKeysOf(catalog.byClass(row.constructor)!, row);
      const ends = [pivot.toHolder, pivot.toItem]
        .flatMap(({ name }) => keys.find(({ top }) => top.name === name) ?? [])
        .map((key) => addressText(targetAddressOf(key, row, catalog)!));
      addTo(byLink, ends.join('\0'), addressesOf(row, catalog)[0]);
    }
  }
  return holders.map((holder, index) =>
    members[index].flatMap((item) => sorted(byLink.get(`${addressText(holder)}\0${addressText(item)}`) ?? [])),
  );
}

function keyIn({ parts }: Address): unknown {
  return parts.length === 1 ? parts[0] : parts;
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
