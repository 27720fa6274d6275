export type ValueKind = 'string' | 'number' | 'boolean' | 'bigint' | 'date' | 'bytes' | 'array' | 'custom' | 'any';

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

/** Whether a portable value other than `null` is of the declared type. */
export function fits({ kind, items }: ValueType, value: unknown): boolean {
  switch (kind) {
    case 'date':
      return value instanceof Date;
    case 'bytes':
      return value instanceof Uint8Array;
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
    array: 'an array',
    custom: 'a value',
    any: 'a value',
  };
  return words[kind] ?? `a ${kind}`;
}

/** What may stand in a key, and so in a query: nothing that the ORM could read as an operator. */
export function isKeyScalar(value: unknown): boolean {
  if (typeof value === 'object') {
    return value instanceof Uint8Array || (value instanceof Date && !Number.isNaN(value.getTime()));
  }
  return typeof value === 'number' ? Number.isFinite(value) : ['string', 'bigint', 'boolean'].includes(typeof value);
}
