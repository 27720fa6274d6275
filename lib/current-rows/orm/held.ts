import type { EntityManager } from '@mikro-orm/core';
import { isCollection, isLoaded } from '../../core/orm/entity/collections';
import { type Entity, isLoadedUnder, stateOf } from '../../core/orm/entity/state';
import { heldBy, queuedIn } from '../../core/orm/manager/unit-of-work';

/** Whether a query in this fork would give the current rows and do nothing else, such as flush a new entity. */
export function readsPlainly(em: EntityManager): boolean {
  const holdsNothing = heldBy(em)[Symbol.iterator]().next().done === true;
  return holdsNothing && queuedIn(em).size === 0 && !em.config.get('resultCache').global;
}

/** Those of an entity's properties that are loaded, and that a query reads only if it populates them. */
export function loadedAmong(entity: Entity, names: readonly string[]): string[] {
  const state = stateOf(entity);
  return names.filter((name) =>
    isCollection(entity[name])
      ? isLoaded(entity[name])
      : state.__meta.properties[name].lazy && isLoadedUnder(state, [name]),
  );
}
