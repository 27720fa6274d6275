import { isDeepStrictEqual } from 'node:util';
import type { DataNode } from '../model/graph';
import { isCollection, isEdited, isLoaded, itemsOf } from '../orm/entity/collections';
import { readField } from '../orm/entity/properties';
import { type Entity, isEntity, stateOf } from '../orm/entity/state';
import { copyOf, isSameCopy } from '../orm/hooks/copies';
import { editsOf } from '../orm/hooks/load-effects';
import { type Field, variantOf } from '../orm/metadata/fields';
import type { Naming } from './naming';

/** Whether two loaded instances of one row are both unedited and say the same, so that one can stand for both. */
export function areTwins(a: DataNode, b: DataNode, naming: Naming): boolean {
  const { plan } = a;
  const first = a.entity!;
  const second = b.entity!;
  if (plan !== b.plan || [first, second].some((entity) => editsOf(entity, stateOf(entity), plan))) return false;
  const keyOf = (target: unknown): unknown => (isEntity(target) ? (naming.primaryKeyOf(target) ?? target) : target);

  const agree = (field: Field, ours: unknown, theirs: unknown): boolean => {
    if (field.role === 'many') {
      const both = [ours, theirs].filter(isCollection);
      const lists = both.filter(isLoaded).map((collection) => itemsOf(collection).map(keyOf));
      return !both.some(isEdited) && (lists.length < 2 || isDeepStrictEqual(lists[0], lists[1]));
    }
    if (field.role === 'one') return keyOf(ours) === keyOf(theirs);
    return isSameCopy(field, copyOf(field, ours), copyOf(field, theirs), (x, y) => keyOf(x) === keyOf(y));
  };
  return plan.fields.every((field) => agree(field, readField(first, field), readField(second, field)));
}

/** The entities that an instance's own fields lead to, collections aside. */
export function targetsOf(holder: object, fields: readonly Field[]): Entity[] {
  return fields.flatMap((field) => {
    const value = field.hasLinks && field.role !== 'many' ? readField(holder, field) : undefined;
    if (field.role === 'one') return isEntity(value) ? [value] : [];
    return [value].flat().flatMap((item) => (item ? targetsOf(item, variantOf(field, item)?.fields ?? []) : []));
  });
}
