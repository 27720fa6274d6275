import type { EntityMetadata } from '@mikro-orm/core';
import { type Entity, isInitialized, stateOf } from '../../core/orm/entity/state';
import { entityNameOf } from '../../core/orm/metadata/classes';
import type { Read } from './read';

/** Does the automatic flush that a read starts with. */
export function flushBefore({ em, meta, options }: Read): Promise<void> {
  return em.tryFlush(entityNameOf(meta), options);
}

/**
 * Whether a query for this class would start with a flush. The ORM doesn't show a fork's flush mode, so this starts
 * the automatic flush with a stand-in for `em.flush`, and sees whether that is called.
 */
export function wouldFlush({ em, options }: Read, meta: EntityMetadata): boolean {
  if (!em.getUnitOfWork(false).shouldAutoFlush(meta)) return false;
  let flushes = false;
  const own = Object.getOwnPropertyDescriptor(em, 'flush');
  Object.defineProperty(em, 'flush', {
    value: () => {
      flushes = true;
    },
    configurable: true,
  });
  // The ORM decides before its first await, so no other code can meet the stand-in.
  flushBefore({ em, meta, options } as Read).catch(() => undefined);
  if (own) Object.defineProperty(em, 'flush', own);
  else Reflect.deleteProperty(em, 'flush');
  return flushes;
}

/** Whether `findOne` would start from an entity that the fork holds, and not from the database. */
export function findsHeld({ em, method, meta, where, options }: Read): boolean {
  if (method !== 'findOne') return false;
  const type = entityNameOf(meta);
  const held = em
    .getUnitOfWork(false)
    .tryGetById(type, where as never, (options.schema as string) ?? em.schema) as Entity | null;
  return held != null && isInitialized(stateOf(held));
}

export function metaOf(entity: object): EntityMetadata {
  return stateOf(entity).__meta;
}
