import { isDeepStrictEqual } from 'node:util';
import { DumpError } from '../../core/errors';
import { setField } from '../orm/set-field';
import type { Entity } from '../../core/orm/entity/state';
import { flatKeyOf } from '../../core/orm/manager/identity-map';
import { readField } from '../../core/orm/entity/properties';
import type { Shape } from '../../core/orm/metadata/fields';
import type { HeldKey } from '../foreign-keys';

/**
 * Makes a `mapToPk` or plain key column of a copy read the key of another copy, until something is assigned to it. The
 * user may give that copy a new key before the flush, and a fixed value would then still point at the original.
 */
export function followKey(key: HeldKey, { name }: Shape, target: Entity, targetShape: Shape): void {
  const { holder, field, relation, top } = key;
  const by = targetShape.byName.get(relation.targetKey ?? '');
  const get = (): unknown => {
    const parts = by ? [readField(target, by)] : flatKeyOf(target);
    if (parts.every((part) => part != null)) return parts.length === 1 ? parts[0] : parts;
    const message =
      'This holds a mere key, and the copy that it must point at has none yet. Give that one with newKey, or clone the two apart and set it after a flush.';
    throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${name}.${top.name}` });
  };
  setField(holder, field, get());
  if (field.wrapped) return;
  const usual = Object.getOwnPropertyDescriptor(holder, field.name);
  const set = (value: unknown): void => {
    // The ORM assigns the same key when it propagates a collection, which is no reason to stop following.
    if (value === target || isDeepStrictEqual(value, get())) return;
    if (usual) Object.defineProperty(holder, field.name, usual);
    else Reflect.deleteProperty(holder, field.name);
    (holder as Entity)[field.name] = value;
  };
  Object.defineProperty(holder, field.name, { get, set, enumerable: true, configurable: true });
}
