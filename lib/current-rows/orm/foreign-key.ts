import type { EntityManager } from '@mikro-orm/core';
import { putField, readField, wrapField } from '../../core/orm/entity/properties';
import { snapshotOf } from '../../core/orm/entity/snapshots';
import { type Entity, isEntity, stateOf } from '../../core/orm/entity/state';
import { flatKeyOf } from '../../core/orm/manager/identity-map';
import type { Field } from '../../core/orm/metadata/fields';

/** Makes a relation that is saved as null point where it does in another fork's instance of the row, as its saved value. */
export function copyForeignKey(from: Entity, to: Entity, field: Field, em: EntityManager): void {
  const target = readField(from, field);
  const saved = snapshotOf(stateOf(to));
  if (target == null || !saved || field.snapshotKeys.some((key) => saved[key] != null)) return;
  // With `mapToPk` it is the key itself.
  const own = isEntity(target) ? referenceTo(target, em) : target;
  if (own === undefined) return;
  putField(to, field, field.wrapped ? wrapField(to, field, own) : own);
  for (const key of field.snapshotKeys) saved[key] = snapshotOf(stateOf(from))![key];
}

/** `undefined` for a reference by a target key, which may have no primary key. */
function referenceTo(target: Entity, em: EntityManager): unknown {
  if (flatKeyOf(target).some((part) => part == null)) return undefined;
  const state = stateOf(target);
  return em.getReference(target.constructor as never, state.getPrimaryKey() as never, { schema: state.__schema });
}
