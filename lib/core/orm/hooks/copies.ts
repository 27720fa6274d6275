import { isDeepStrictEqual, types } from 'node:util';
import { isPlainObject } from '../../values/tags';
import { readField } from '../entity/properties';
import type { Entity } from '../entity/state';
import { type Field, type Shape, variantOf } from '../metadata/fields';

const PORTABLE = Symbol.for('mikro-orm-dump.portable');

/** A column's value that its `Type` has converted already. Only in that form can any value be copied. */
interface Converted {
  readonly [PORTABLE]: unknown;
}

/** The portable form of a column's value, or of its copy. */
export function portableOf({ type }: Field, value: unknown): unknown {
  if (value === null || !type.conversion) return value;
  return typeof value === 'object' && PORTABLE in value ? value[PORTABLE] : type.conversion.toPortable(value);
}

/** A field's value, safe from later changes in place. A dump can read it as it reads the value itself. */
export function copyOf(field: Field, value: unknown): unknown {
  if (value == null || field.role === 'one') return value;
  if (field.role === 'embedded') {
    return Array.isArray(value) ? value.map((item) => copyEmbeddable(field, item)) : copyEmbeddable(field, value);
  }
  try {
    const portable = copyData(portableOf(field, value), new Set());
    return field.type.conversion ? ({ [PORTABLE]: portable } satisfies Converted) : portable;
  } catch {
    // A hook may have put in a value that the property's Type doesn't take.
    return value;
  }
}

function copyEmbeddable(field: Field, value: unknown): unknown {
  const shape = typeof value === 'object' && value !== null ? variantOf(field, value) : undefined;
  return shape ? standInFor(value as object, shape, copyOf) : value;
}

/** An object of the same class, whose plain properties hold what `map` makes of the holder's fields. */
export function standInFor(holder: object, { fields }: Shape, map: (field: Field, value: unknown) => unknown): Entity {
  const standIn = Object.defineProperty({}, 'constructor', { value: holder.constructor }) as Entity;
  for (const field of fields) {
    const value = field.role === 'many' ? undefined : readField(holder, field);
    if (value !== undefined || Object.hasOwn(holder, field.name)) standIn[field.name] = map(field, value);
  }
  return standIn;
}

function copyData(value: unknown, open: Set<unknown>): unknown {
  if (typeof value !== 'object' || value === null || open.has(value)) return value;
  if (types.isDate(value)) return new Date(value);
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (types.isTypedArray(value)) return value.slice();
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  open.add(value);
  const copy: unknown = Array.isArray(value)
    ? value.map((item) => copyData(item, open))
    : Object.setPrototypeOf(
        Object.fromEntries(Object.entries(value).map(([name, item]) => [name, copyData(item, open)])),
        Object.getPrototypeOf(value) as object | null,
      );
  open.delete(value);
  return copy;
}

/** Compares two copies. Related entities are compared by identity, unless `isSameTarget` says how. */
export function isSameCopy(field: Field, a: unknown, b: unknown, isSameTarget = Object.is): boolean {
  if (a === b) return true;
  if (a == null || b == null) return false;
  if (field.role !== 'embedded') return field.role === 'one' ? isSameTarget(a, b) : isDeepStrictEqual(a, b);
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => isSameCopy(field, item, b[index], isSameTarget));
  }
  const shape = variantOf(field, a);
  if (!shape || shape !== variantOf(field, b)) return false;
  return shape.fields.every((child) =>
    isSameCopy(child, (a as Entity)[child.name], (b as Entity)[child.name], isSameTarget),
  );
}
