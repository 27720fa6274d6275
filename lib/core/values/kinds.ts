import { encodeBson } from './bson';
import { isBytes, isDate } from './built-ins';
import { isObjectId } from './object-id';

export type ValueKind =
  'string' | 'number' | 'boolean' | 'bigint' | 'date' | 'bytes' | 'objectid' | 'array' | 'custom' | 'any';

/** Between a property's value and its portable form. Neither side is given `null` or `undefined`. */
export interface Conversion {
  toPortable(value: unknown): unknown;
  fromPortable(value: unknown): unknown;
}

/** What a column's portable values look like. */
export interface ValueType {
  readonly kind: ValueKind;
  /** The members of an enum, or of an enum array. */
  readonly items?: ReadonlySet<unknown>;
  readonly conversion?: Conversion;
}

export interface ColumnType extends ValueType {
  /** The property's value for what the ORM's snapshot holds. `like` is another value of it, if one is known. */
  fromSaved(saved: unknown, like: unknown): unknown;
}

const UNCONVERTED_MARK = Symbol.for('mikro-orm-dump.unconverted');

/** The portable form of a value that its `Type` can't read from any form: the value itself, to be taken as it is. */
export function unconverted(value: unknown): object {
  return { [UNCONVERTED_MARK]: value };
}

export function unconvertedIn(portable: unknown): unknown {
  return typeof portable === 'object' && portable !== null ? Reflect.get(portable, UNCONVERTED_MARK) : undefined;
}

/** Whether a portable value other than `null` is of the declared type. */
export function fits({ kind, items }: ValueType, value: unknown): boolean {
  switch (kind) {
    case 'date':
      return isDate(value);
    case 'bytes':
      return isBytes(value);
    case 'objectid':
      return isObjectId(value);
    case 'array':
      return Array.isArray(value) && (!items || value.every((item) => items.has(item)));
    case 'custom':
    case 'any':
      return value !== undefined;
    default:
      return typeof value === kind && (!items || items.has(value));
  }
}

export function describeType({ kind, items }: ValueType): string {
  if (items) return kind === 'array' ? "an array of its enum's members" : 'a member of its enum';
  const words: Partial<Record<ValueKind, string>> = {
    bytes: 'binary data',
    objectid: 'an ObjectId',
    array: 'an array',
    custom: 'a value',
    any: 'a value',
  };
  return words[kind] ?? `a ${kind}`;
}

/** What may stand in a key, and so in a query: nothing that the ORM could read as an operator. */
export function isKeyScalar(value: unknown): boolean {
  if (typeof value === 'object') {
    if (isDate(value)) return !Number.isNaN(value.getTime());
    return isBytes(value) || (value !== null && encodeBson(value) !== undefined);
  }
  return typeof value === 'number' ? Number.isFinite(value) : ['string', 'bigint', 'boolean'].includes(typeof value);
}
