import type { EntityManager } from '@mikro-orm/core';
import { isCollection, isLoaded } from '../../core/orm/entity/collections';
import { type Entity, isLoadedUnder, stateOf } from '../../core/orm/entity/state';
import { heldBy } from '../../core/orm/manager/unit-of-work';

export function holdsNothing(em: EntityManager): boolean {
  return heldBy(em)[Symbol.iterator]().next().done === true;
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
