import type { EntityProperty } from '@mikro-orm/core';
import { readField } from '../core/orm/entity/properties';
import type { Plan } from '../core/model/plan';
import { type Entity, isEntity } from '../core/orm/entity/state';
import { flatKeyOf } from '../core/orm/manager/identity-map';
import { type Field, type Shape, variantOf } from '../core/orm/metadata/fields';

/** One place where an entity's row points at another row. */
export interface HeldKey {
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
  const isOver = ({ persist, targetMeta, owner, fieldNames }: EntityProperty): boolean =>
    persist === false &&
    Boolean(targetMeta) &&
    owner &&
    fieldNames?.length === 1 &&
    fieldNames[0] === prop.fieldNames?.[0];
  return fields.find((other) => isOver(other.prop))?.prop;
}

/** Where an entity has the value of a column: in a field of its own or of an inline embeddable, or in a relation's key. */
export function columnIn(
  shape: Shape,
  holder: object,
  column: string,
  outer?: Field,
): { shape: Shape; holder: object; field: Field; top: Field; value: unknown } | undefined {
  const name = column.toLowerCase();
  for (const field of shape.fields) {
    const at =
      field.inRow && !field.prop.formula && !field.inline
        ? (field.prop.fieldNames?.findIndex((own) => own.toLowerCase() === name) ?? -1)
        : -1;
    const value = at >= 0 || field.inline ? readField(holder, field) : undefined;
    if (at >= 0) {
      return { shape, holder, field, top: outer ?? field, value: columnValuesOf(field, value)[at] };
    }
    const inner = value ? columnIn(variantOf(field, value)!, value, column, outer ?? field) : undefined;
    if (inner) return inner;
  }
  return undefined;
}

function columnValuesOf({ prop }: Field, value: unknown): unknown[] {
  if (isEntity(value)) return flatKeyOf(value);
  return prop.targetMeta ? [value].flat(Infinity) : [value];
}

/** A key's value as text, which is the same for a number, a bigint and their digits. */
export function comparableText(value: unknown): string {
  return typeof value === 'object' ? JSON.stringify(value) : `${value as string}`;
}

/** What a `mapToPk` or plain key column holds when it points at this entity. */
export function keyValueOf(field: Field, relation: EntityProperty, plan: Plan, target: Entity): unknown {
  const by = plan.byName.get(relation.targetKey ?? '');
  const key = by ? [readField(target, by)] : flatKeyOf(target);
  const types = by ? [by.type] : plan.idTypes;
  const parts = key.map((part, index) =>
    field.type.conversion ? part : (types[index]?.conversion?.toPortable(part) ?? part),
  );
  return parts.length === 1 ? parts[0] : parts;
}

/** The foreign key that an entity has in these columns, however many properties map them. */
export function foreignKeyOver(shape: Shape, entity: object, columns: readonly string[]): HeldKey | undefined {
  return foreignKeysOf(shape, entity).find(({ relation }) => relation.fieldNames.join() === columns.join());
}

/** A field that stores a relation, or else an embeddable, which may hold one. */
interface LinkingField {
  readonly field: Field;
  readonly relation: EntityProperty | undefined;
}

const linkingFields = new WeakMap<Shape, LinkingField[]>();

function linkingFieldsOf(shape: Shape): LinkingField[] {
  let fields = linkingFields.get(shape);
  if (!fields) {
    fields = shape.fields
      .map((field) => ({ field, relation: relationIn(shape, field) }))
      .filter(({ field, relation }) => relation ?? field.role === 'embedded');
    linkingFields.set(shape, fields);
  }
  return fields;
}

/** The foreign keys of an entity that are not null, those in its embeddables included. */
export function foreignKeysOf(shape: Shape, holder: object, outer?: Field, insideJson = false): HeldKey[] {
  const keys: HeldKey[] = [];
  for (const { field, relation } of linkingFieldsOf(shape)) {
    const value = readField(holder, field);
    if (value == null) continue;
    const top = outer ?? field;
    if (relation) {
      keys.push({ holder, field, top, relation, insideJson, value });
      continue;
    }
    for (const item of [value].flat() as (object | null)[]) {
      const variant = item && variantOf(field, item);
      if (!variant) continue;
      for (const key of foreignKeysOf(variant, item, top, insideJson || !field.inline)) keys.push(key);
    }
  }
  return keys;
}
