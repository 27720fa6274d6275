import { type Entity, stateOf } from '../../core/orm/entity/state';
import type { Field } from '../../core/orm/metadata/fields';

/** What the ORM last read or wrote in a column of the entity, in the form of `like`. `undefined` if it has nothing. */
export function savedValueOf(entity: Entity, { nested, snapshotKeys, name, type }: Field, like: unknown): unknown {
  const saved = stateOf(entity).__originalEntityData?.[nested ? snapshotKeys[0] : name];
  return saved == null ? undefined : type.fromSaved(saved, like);
}
