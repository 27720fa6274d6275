import type { CollectionState } from '../orm/entity/collections';
import { unwrapRef } from '../orm/entity/properties';
import { type Entity, isEntity, isNew, stateOf } from '../orm/entity/state';
import type { RunningFlush } from '../orm/hooks/running-flush';
import { flatKeyOf } from '../orm/manager/identity-map';
import type { Field } from '../orm/metadata/fields';

/** Whether this is an entity that the flush inserts, and that nothing can refer to until the database gives its key. */
export function awaitsKey(flush: RunningFlush | undefined, value: unknown): boolean {
  if (!flush) return false;
  const entity = unwrapRef(value as object);
  return (
    isEntity(entity) && flush.writes(entity) && isNew(stateOf(entity)) && flatKeyOf(entity).some((part) => part == null)
  );
}

/** A collection as it will be when the flush is over, or not loaded if that can't be said yet. */
export function afterFlush(
  flush: RunningFlush,
  owner: Entity,
  field: Field,
  state: CollectionState<Entity>,
): CollectionState<Entity> {
  const { items, was = items } = state;
  const present = new Set(items);
  const saved = new Set(was);
  const isPending = (item: Entity): boolean => !flush.writesItem(owner, field, item);
  const added = items.filter((item) => (!saved.has(item) || isNew(stateOf(item))) && isPending(item));
  const removed = [...saved].filter((item) => !present.has(item) && isPending(item));
  const unknown = state.unloaded || flush.hides(owner, field) || items.some((item) => awaitsKey(flush, item));
  if (unknown) {
    const kept = added.filter((item) => !awaitsKey(flush, item));
    return { items: kept, unloaded: true, ...(kept.length > 0 && { was: [], dirty: true }) };
  }
  if (added.length + removed.length === 0) return { ...state, was: undefined, dirty: undefined };
  const unsaved = new Set(added);
  return { ...state, was: [...items.filter((item) => !unsaved.has(item)), ...removed], dirty: true };
}
