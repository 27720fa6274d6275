import type { EntityProperty } from '@mikro-orm/core';
import { readField } from '../orm/entity/properties';
import { type Field, type Shape, variantOf } from '../orm/metadata/fields';

/** One place where an entity's row points at another row. */
export interface ForeignKey {
  /** The entity, or the embeddable in it, that has the field. */
  readonly holder: object;
  readonly field: Field;
  /** The entity's top-level field: `address` for the key `address.country`, and otherwise the same as `field`. */
  readonly top: Field;
  readonly relation: EntityProperty;
  readonly insideJson: boolean;
  /** The related entity, or only its key if the field is a plain column or has `mapToPk`. */
  readonly value: unknown;
}

/** The relation that a field stores. For a plain `authorId` column, that is a `persist: false` relation over it. */
export function relationIn({ fields }: Shape, { prop, inRow, role }: Field): EntityProperty | undefined {
  if (!inRow || prop.formula || role === 'many' || role === 'embedded') return undefined;
  if (role === 'one' || prop.targetMeta) return prop;
  return fields.find(
    (other) =>
      other.prop.persist === false &&
      other.prop.targetMeta &&
      other.prop.owner &&
      other.prop.fieldNames?.length === 1 &&
      other.prop.fieldNames[0] === prop.fieldNames?.[0],
  )?.prop;
}

const linking = new WeakMap<Shape, (readonly [Field, EntityProperty | undefined])[]>();

/** The foreign keys of an entity that are not null, those in its embeddables included. */
export function foreignKeysOf(shape: Shape, holder: object, outer?: Field, insideJson = false): ForeignKey[] {
  if (!linking.has(shape)) {
    const all = shape.fields.map((field) => [field, relationIn(shape, field)] as const);
    linking.set(
      shape,
      all.filter(([field, relation]) => relation ?? field.role === 'embedded'),
    );
  }
  const keys: ForeignKey[] = [];
  for (const [field, relation] of linking.get(shape)!) {
    const [value, top] = [readField(holder, field), outer ?? field];
    if (value == null) continue;
    if (relation) keys.push({ holder, field, top, relation, insideJson, value });
    for (const item of relation ? [] : ([value].flat() as (object | null)[])) {
      const variant = item && variantOf(field, item);
      for (const key of variant ? foreignKeysOf(variant, item, top, insideJson || !field.inline) : []) keys.push(key);
    }
  }
  return keys;
}
