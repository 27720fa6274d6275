import {
  ChangeSetType,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  ReferenceKind,
} from '@mikro-orm/core';
import { findRows } from '../../core/orm/manager/queries';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import type { Field, Shape } from '../../core/orm/metadata/fields';
import { readCollection } from '../../core/orm/entity/collections';
import { construct, createBlank, needsConstructor } from '../../core/orm/entity/instances';
import { initField, readField, wrapField } from '../../core/orm/entity/properties';
import { type Entity, isNew, type Snapshot, stateOf } from '../../core/orm/entity/state';

/** A detached copy of an entity as it was last saved: the `changed` fields get their values from `saved`. */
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
  const factory = sideForkOf(em, { transaction: 'same' }).getEntityFactory();
  em.getHydrator().hydrate(ghost, meta, data as never, factory, 'full', false, true, state.__schema);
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
  return findRows(sideForkOf(em, { transaction: 'same' }), meta, wheres, {
    schema: stateOf(entities[0]).__schema,
    filters: false,
    connectionType: 'write',
    populate: lazy,
  });
}

/** A one-to-many collection that was replaced while not loaded. A flush detaches children that it never loaded. */
export interface Wiped {
  readonly owner: Entity;
  readonly prop: EntityProperty;
}

export interface FlushWrites {
  /** The entities whose rows it updates or deletes. */
  readonly changed: Entity[];
  /** The saved owners of the collections that it writes. */
  readonly owners: Entity[];
  /** Saved items whose foreign keys a one-to-many collection writes, without a change set. */
  readonly attached: Entity[];
  readonly wiped: Wiped[];
}

/** What a flush is about to write, once its change sets are computed. */
export function writesOf(em: EntityManager): FlushWrites {
  const uow = em.getUnitOfWork(false);
  const isSaved = (entity: Entity): boolean => !isNew(stateOf(entity));
  const updated = uow.getChangeSets().filter(({ type }) => type !== ChangeSetType.CREATE);
  const changed = new Set([
    ...updated.map(({ entity }) => entity),
    ...[...uow.getExtraUpdates()].map(([entity]) => entity),
  ] as Entity[]);
  const collections = uow.getCollectionUpdates().map((collection) => ({
    ...readCollection(collection),
    owner: collection.owner as Entity,
    prop: collection.property,
  }));
  const oneToMany = collections.filter(({ prop }) => prop.kind === ReferenceKind.ONE_TO_MANY);
  const added = oneToMany.flatMap(({ items, was }) => {
    const saved = new Set(was);
    return items.filter((item) => !saved.has(item) && !changed.has(item));
  });
  return {
    changed: [...changed].filter(isSaved),
    owners: collections.map(({ owner }) => owner).filter(isSaved),
    attached: added.filter(isSaved),
    wiped: oneToMany.filter(({ was, owner }) => was === null && isSaved(owner)),
  };
}

/** Reads the children that the database has for such a collection, leaving the fork as it is. */
export function readChildren(em: EntityManager, { owner, prop }: Wiped, lazy: string[]): Promise<Entity[]> {
  const state = stateOf(owner);
  const { targetKey } = prop.targetMeta!.properties[prop.mappedBy];
  const where = { [prop.mappedBy]: targetKey ? owner[targetKey] : state.getPrimaryKey() };
  const schema = prop.targetMeta!.schema === '*' ? state.__schema : undefined;
  const options = { schema, filters: false, connectionType: 'write', populate: lazy, cache: false };
  const fork = sideForkOf(em, { transaction: 'same' });
  return fork.find(prop.targetMeta!.class, where as never, options as never) as Promise<Entity[]>;
}
