import { ArrayType, type EntityProperty, JsonType, type Platform, type Type, types } from '@mikro-orm/core';
import type { ColumnType, Conversion, ValueKind, ValueType } from '../../values/kinds';
import { findForm, isSameKind, readFormsOf } from '../../values/read-forms';
import { parseIfJson, userConversion } from './custom-types';

const BUILT_IN = new Set<unknown>(Object.values(types));
const KINDS: Partial<Record<string, ValueKind>> = {
  string: 'string',
  number: 'number',
  boolean: 'boolean',
  bigint: 'bigint',
  date: 'date',
  buffer: 'bytes',
  uint8array: 'bytes',
};

/** How a column's values travel: as they are in JavaScript for built-in types, in database form for a user's type. */
export function columnTypeOf(prop: EntityProperty, platform: Platform, insideJson: boolean): ColumnType {
  const type = valueTypeOf(prop, platform, insideJson);
  return { ...type, fromSaved: fromSaved(prop, type, platform, insideJson) };
}

function valueTypeOf(prop: EntityProperty, platform: Platform, insideJson: boolean): ValueType {
  const type = prop.customType as Type<unknown, unknown> | undefined;
  const items = prop.items?.length ? new Set<unknown>(prop.items) : undefined;

  if (type && !BUILT_IN.has(type.constructor)) {
    return { kind: 'custom', conversion: userConversion(prop, type, platform, insideJson) };
  }
  if (type instanceof ArrayType) return { kind: 'array', items, conversion: itemConversion(type) };
  if (type instanceof JsonType) return { kind: 'any' };
  if (type instanceof types.interval) return { kind: 'any', conversion: intervalConversion(type, platform) };
  if (prop.targetMeta) return keyTypeOf(prop, platform);
  if (prop.primary && /^objectid$/i.test(prop.type)) return { kind: 'objectid' };
  if (items) return { kind: typeof prop.items?.[0] === 'number' ? 'number' : 'string', items };
  if (type instanceof types.bigint) return { kind: KINDS[type.compareAsType()] ?? 'bigint' };
  if (type instanceof types.uint8array) return { kind: 'bytes' };
  // An enum whose members the ORM can't see may hold strings or numbers.
  return { kind: prop.enum ? 'any' : (KINDS[prop.runtimeType?.toLowerCase()] ?? 'any') };
}

/** A `mapToPk` relation holds its target's key. */
function keyTypeOf(prop: EntityProperty, platform: Platform): ValueType {
  const parts = prop.targetMeta!.getPrimaryProps(true);
  if (parts.length !== 1 || 'targetKey' in prop) return { kind: 'any' };
  return { kind: valueTypeOf(parts[0], platform, false).kind };
}

/** Arrays are marshalled differently by each driver, so only their items are converted. */
function itemConversion(type: ArrayType<unknown>): Conversion {
  const { toDbValue, toJsValue } = type as unknown as Record<string, (item: unknown) => unknown>;
  const each = (convert: (item: unknown) => unknown) => (value: unknown) =>
    Array.isArray(value) ? value.map((item) => convert(item)) : value;
  return { toPortable: each(toDbValue), fromPortable: each(toJsValue) };
}

/** PostgreSQL hydrates an interval as an instance of its driver's class, which travels as its fields. */
function intervalConversion(type: Type<unknown, unknown>, platform: Platform): Conversion {
  return {
    toPortable: (value) =>
      typeof (value as { toPostgres?: unknown }).toPostgres === 'function' ? { ...value! } : value,
    fromPortable: (value) => {
      if (typeof value !== 'object') return value;
      const interval = type.convertToJSValue('00:00:00', platform);
      return typeof interval === 'object' ? Object.assign(interval!, value) : value;
    },
  };
}

function fromSaved(
  prop: EntityProperty,
  { kind, conversion }: ValueType,
  platform: Platform,
  insideJson: boolean,
): ColumnType['fromSaved'] {
  const type = prop.customType as Type<unknown, unknown> | undefined;
  if (kind === 'custom') {
    return (saved, like) => {
      const read = (form: unknown): unknown => conversion!.fromPortable(form);
      const found = findForm(readFormsOf(saved), read, (value) => like == null || isSameKind(value, like));
      if (!found) throw new TypeError('The Type reads no form of the saved value.');
      return read(found.form);
    };
  }
  if (type instanceof JsonType) {
    return (saved) => (typeof saved === 'string' && !insideJson ? parseIfJson(saved) : saved);
  }
  if (type) return (saved) => type.convertToJSValue(saved, platform);
  if (kind === 'date') return (saved) => new Date(saved as number);
  return kind === 'boolean' ? Boolean : (saved) => saved;
}
