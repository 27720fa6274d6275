import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { findRows } from '../manager/queries';
import type { Field, Shape } from '../metadata/fields';
import { construct, createBlank, needsConstructor } from './instances';
import { initField, readField, wrapField } from './properties';
import { type Entity, type Snapshot, stateOf } from './state';

/** A fork for a look at other states of rows, in the same transaction. */
function sideFork(em: EntityManager): EntityManager {
  return em.fork({ keepTransactionContext: true, disableContextResolution: true });
}

/** A detached stand-in for an entity, in which the `changed` fields have the values of its `saved` snapshot. */
export function formerSelf(
  em: EntityManager,
  entity: Entity,
  { meta, fields }: Shape,
  changed: readonly Field[],
  saved: Snapshot,
): Entity {
  const ghost = needsConstructor(meta)
    ? construct(meta, (name) => plainArgument(entity, fields, name))
    : createBlank(meta);
  const state = stateOf(ghost);
  state.__schema = stateOf(entity).__schema;
  for (const field of fields) {
    const value = changed.includes(field) ? undefined : readField(entity, field);
    if (value !== undefined) initField(ghost, state, field, field.wrapped ? wrapField(ghost, field, value) : value);
  }
  const data = Object.fromEntries(changed.flatMap(({ snapshotKeys }) => snapshotKeys.map((key) => [key, saved[key]])));
  em.getHydrator().hydrate(
    ghost,
    meta,
    data as never,
    sideFork(em).getEntityFactory(),
    'full',
    false,
    true,
    state.__schema,
  );
  return ghost;
}

/** Relations are left out, since a constructor would link the stand-in into their collections. */
function plainArgument(entity: Entity, fields: readonly Field[], name: string): unknown {
  const field = fields.find((field) => field.name === name);
  return field && !field.hasLinks ? readField(entity, field) : undefined;
}

/** Reads the rows of entities of one class and schema as the database has them, leaving the fork as it is. */
export function readSavedRows(
  em: EntityManager,
  meta: EntityMetadata,
  entities: Entity[],
  lazy: string[],
): Promise<Entity[]> {
  const wheres = entities.map((entity) => {
    const key = stateOf(entity).getPrimaryKey();
    return meta.compositePK ? (key as Entity) : { [meta.primaryKeys[0]]: key };
  });
  return findRows(sideFork(em), meta, wheres, {
    schema: stateOf(entities[0]).__schema,
    filters: false,
    populate: lazy,
  });
}
