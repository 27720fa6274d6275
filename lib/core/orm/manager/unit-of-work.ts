import type { EntityManager } from '@mikro-orm/core';
import { type Entity, stateOf } from '../entity/state';

/** All that a fork holds, class by class, in the order in which a flush goes through it. */
export function heldBy(em: EntityManager): Iterable<Entity> {
  return em.getUnitOfWork(false).getIdentityMap() as Iterable<Entity>;
}

/** The entities that have been passed to `em.persist` since the last flush. Version 7's queries pass some too. */
export function queuedIn(em: EntityManager): ReadonlySet<Entity> {
  return em.getUnitOfWork(false).getPersistStack();
}

const ALONE = { cascade: false, checkRemoveStack: true };

/** Queues a saved row as a query does. That writes nothing, but the next query for its class flushes first. */
export function queue(em: EntityManager, entity: Entity): void {
  const unitOfWork = em.getUnitOfWork(false);
  if (!stateOf(entity).__managed || unitOfWork.getOrphanRemoveStack().has(entity)) return;
  unitOfWork.persist(entity, undefined, ALONE);
}
