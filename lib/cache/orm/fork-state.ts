import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  EventType,
  ObjectHydrator,
  types,
} from '@mikro-orm/core';
import { type Entity, isInitialized, stateOf } from '../../core/orm/entity/state';
import { entityNameOf } from '../../core/orm/metadata/classes';
import { excludedColumnsOf } from '../tags/excluded-columns';
import type { Read } from './read';

/** An `ArrayType` may have been given functions of the application. */
const BUILT_IN_TYPES = new Set<unknown>(Object.values(types).filter((type) => type !== types.array));
/** The names of the ORM's own drivers. A subclass may add anything to a query, and so may one of the EntityManager. */
const OWN_DRIVER = /^(PostgreSql|Pglite|MySql|MariaDb|(Better)?Sqlite|LibSql)Driver$/;
/** The methods that an application is likely to replace on one fork. */
const REPLACEABLE = ['find', 'findOne', 'count', 'flush', 'applyFilters'];

/** Does the automatic flush that a read starts with. */
export function flushBefore({ em, meta, options }: Read): Promise<void> {
  return em.tryFlush(entityNameOf(meta), options);
}

/** A finder that has found something ends with this. It fires the `onLoad` that earlier reads of the fork have left. */
export function announceLoaded(em: EntityManager): Promise<void> {
  return em.getUnitOfWork(false).dispatchOnLoadEvent();
}

/** The ORM reads a fork's schema as a call begins, and the caller may have set another since. */
export function beginInSchema<T>(em: EntityManager, schema: string | undefined, begin: () => T): T {
  const now = em.schema;
  if (now === schema) return begin();
  em.schema = schema;
  try {
    return begin();
  } finally {
    em.schema = now;
  }
}

/** Whether the ORM would do a finder's work with its own code alone, and from the database. */
export function isPlainCall(read: Read): boolean {
  const { em } = read;
  const { config } = em;
  if (config.get('entityManager') || !OWN_DRIVER.test(config.getDriver().constructor.name)) return false;
  if (config.get('hydrator') !== ObjectHydrator || REPLACEABLE.some((name) => Object.hasOwn(em, name))) return false;
  if (em.global && !config.get('allowGlobalContext')) return false;
  return !isHeldByKey(read);
}

/** Whether it is a `findOne` by a key that the fork holds, which the ORM may answer without a query. */
export function isHeldByKey({ em, method, meta, where, options }: Read): boolean {
  if (method !== 'findOne') return false;
  const schema = (options.schema as string | undefined) ?? em.schema;
  return Boolean(em.getUnitOfWork(false).tryGetById(entityNameOf(meta), where as never, schema));
}

/** Whether a query makes entities of this class without any code of the application, and a dump has all of them. */
export function isPlainClass(meta: EntityMetadata): boolean {
  const isPlain = ({ customType, setter, getter, accessor, persist, targetMeta }: EntityProperty): boolean => {
    if (setter || accessor || (getter && persist !== false)) return false;
    if (customType && !BUILT_IN_TYPES.has(customType.constructor)) return false;
    return !targetMeta?.embeddable || [targetMeta, ...(targetMeta.polymorphs ?? [])].every(isPlainClass);
  };
  return !meta.forceConstructor && meta.props.every(isPlain) && excludedColumnsOf(meta).length === 0;
}

export function hasLoadListeners(em: EntityManager, meta: EntityMetadata): boolean {
  const events = em.getEventManager();
  return events.hasListeners(EventType.onInit, meta) || events.hasListeners(EventType.onLoad, meta);
}

/** Whether the fork's next finder will fire this entity's `onLoad`, which may then do anything to that one's result. */
export function awaitsOnLoad(em: EntityManager, entity: Entity): boolean {
  const state = stateOf(entity);
  return (
    isInitialized(state) && !state.__onLoadFired && em.getEventManager().hasListeners(EventType.onLoad, state.__meta)
  );
}

/** Whether a flush would write any of its columns, even one that nobody has changed. */
export function looksEdited(em: EntityManager, entity: Entity): boolean {
  const state = stateOf(entity);
  if (!state.__originalEntityData) return isInitialized(state);
  const comparator = em.getComparator();
  try {
    const now = comparator.prepareEntity(entity);
    return Object.keys(comparator.diffEntities(entityNameOf(state.__meta), state.__originalEntityData, now)).length > 0;
  } catch {
    // The flush will report that.
    return true;
  }
}

/** Whether it is a mere reference, or was read with all its columns and shows them. */
export function isWhole(entity: Entity): boolean {
  const { __meta: meta, __loadedProperties: loaded, __serializationContext: context, __initialized } = stateOf(entity);
  if (context.exclude?.length || (context.fields && !context.fields.has('*'))) return false;
  if (!__initialized) return context.populate === undefined;
  return meta.comparableProps.every(({ name, lazy }) => lazy || loaded.has(name));
}

export function isRemoved(em: EntityManager, entity: Entity): boolean {
  const unitOfWork = em.getUnitOfWork(false);
  return unitOfWork.getRemoveStack().has(entity) || unitOfWork.getOrphanRemoveStack().has(entity);
}

const ANY_NAME = new Proxy(
  {},
  { get: (_, name) => (name === Symbol.toPrimitive || name === 'toString' ? () => 'table' : String(name)) },
);

/** The SQL of a formula, whose function may put the time or the current tenant into it. */
export function formulaOf({ formula }: EntityProperty): unknown {
  return (formula as (...args: unknown[]) => unknown)(ANY_NAME, ANY_NAME);
}

export function metaOf(entity: object): EntityMetadata {
  return stateOf(entity).__meta;
}
