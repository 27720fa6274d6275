import type { EntityManager } from '@mikro-orm/core';
import { queryChunksOf } from '../../core/chunks';
import { DumpError } from '../../core/errors';
import type { CheckedNode, Members } from '../../core/model/graph';
import { addTo } from '../../core/model/groups';
import { createLoaded, createUnloaded, isCollection, isEdited, isLoaded } from '../../core/orm/entity/collections';
import { HintWriter } from '../../core/orm/entity/hint-writer';
import { type Entity, stateOf } from '../../core/orm/entity/state';
import { populateField } from '../../core/orm/manager/queries';
import type { Field } from '../../core/orm/metadata/fields';
import { RowReader } from '../row-reader';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

/** The entity that stands for each node in the result. */
export type Found = ReadonlyMap<CheckedNode, Entity | undefined>;

/** Reads each node's row into the fork, because defaults and triggers may have changed what was written. */
export async function readBack(rows: RestoreRows, em: EntityManager): Promise<Found> {
  const roots = new Set(rows.graph.roots);
  const wanted = rows.all.filter(({ fate, node }) => fate !== 'absent' && (fate !== 'reference' || roots.has(node)));
  const found = new Map<CheckedNode, Entity | undefined>();
  // Refresh inserted rows too, because the fork may still hold a deleted entity that had the same key.
  for (const refresh of [true, false]) {
    const some = wanted.filter(({ isWritten }) => isWritten === refresh);
    const reader = new RowReader(em, { refresh, connectionType: 'write' });
    const entities = await reader.read(some.map((row) => rows.addressOf(row)));
    some.forEach(({ node }, index) => found.set(node, entities[index]));
  }
  await complete(rows, wanted, found, em);
  return found;
}

/** Gives the entities the collections and the hints that they have in the dump. */
async function complete(
  rows: RestoreRows,
  wanted: readonly RestoreRow[],
  found: Found,
  em: EntityManager,
): Promise<void> {
  const hints = new HintWriter();
  const unknown = new Map<Field, Entity[]>();
  for (const { node, plan, fate } of wanted) {
    const entity = found.get(node);
    if (!entity) {
      const message =
        'Such a row was written, but a query does not find it. Check the triggers and policies of its table.';
      throw new DumpError('MISSING_REFERENCE', message, { path: plan.name });
    }
    // If the ORM first met this row as a reference to the base class, it would take the discriminator for an edit.
    if (plan.meta.root.discriminatorColumn && entity.constructor === plan.entityClass) {
      plan.snapshots.settleKeys(entity, stateOf(entity), [], undefined);
    }
    for (const field of plan.collections) {
      const members = node.values[field.index] as Members | undefined;
      const held = entity[field.name];
      if (!members || members.unloaded || (isCollection(held) && isEdited(held))) continue;
      if (members.items.some((item) => rows.exclusions.has(item.plan))) continue;
      const items = members.items.map((item) => found.get(item));
      // A row that was there before may have more members than the dump knows of.
      if (fate === 'insert' && !members.partial && !items.includes(undefined)) {
        entity[field.name] = createLoaded(entity, field, items as Entity[]);
      } else {
        if (!isCollection(held) || isLoaded(held)) entity[field.name] = createUnloaded(entity, field);
        addTo(unknown, field, entity);
      }
    }
    if (fate !== 'insert') continue;
    if (node.hint) hints.write(entity, plan, node.hint);
    else hints.showAll(stateOf(entity));
  }
  for (const [field, holders] of unknown) {
    const keys = field.prop.referencedColumnNames?.length > 1 ? 'composite' : 'simple';
    for (const chunk of queryChunksOf(holders, keys)) await populateField(em, chunk, field, field.name);
  }
}
