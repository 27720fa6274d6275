import type { EntityManager } from '@mikro-orm/core';
import type { Entity } from '../entity/state';

/** All that a fork holds, class by class, in the order in which a flush goes through it. */
export function heldBy(em: EntityManager): Iterable<Entity> {
  return em.getUnitOfWork(false).getIdentityMap() as Iterable<Entity>;
}

/** The entities that have been passed to `em.persist` since the last flush. Version 7's queries pass some too. */
export function queuedIn(em: EntityManager): ReadonlySet<Entity> {
  return em.getUnitOfWork(false).getPersistStack();
}

/** Queues saved rows as a query does. That writes nothing, but the next query for their class flushes first. */
export function queue(em: EntityManager, entities: readonly Entity[]): void {
  const unitOfWork = em.getUnitOfWork(false);
  const options = { cascade: false, checkRemoveStack: true };
  const orphans = unitOfWork.getOrphanRemoveStack();
  for (const entity of entities) {
    if (!orphans.has(entity)) unitOfWork.persist(entity, undefined, options);
  }
}
