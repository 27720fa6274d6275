import { ArrayType, type EntityProperty, JsonType, type Platform, type Type, types } from '@mikro-orm/core';
import type { Conversion, ValueKind, ValueType } from '../values/kinds';

const BUILT_IN = new Set<unknown>(Object.values(types));
const CONTEXT = { mode: 'serialization' } as const;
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
export function valueTypeOf(prop: EntityProperty, platform: Platform, insideJson: boolean): ValueType {
  const type = prop.customType as Type<unknown, unknown> | undefined;
  const items = prop.items?.length ? new Set<unknown>(prop.items) : undefined;

  if (type && !BUILT_IN.has(type.constructor)) {
    return { kind: 'custom', conversion: userConversion(prop, type, platform, insideJson) };
  }
  if (type instanceof ArrayType) return { kind: 'array', items, conversion: itemConversion(type) };
  if (type instanceof JsonType) return { kind: 'any' };
  if (type instanceof types.interval) return { kind: 'any', conversion: intervalConversion(type, platform) };
  if (prop.targetMeta) return keyTypeOf(prop, platform);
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

function userConversion(
  prop: EntityProperty,
  type: Type<unknown, unknown>,
  platform: Platform,
  insideJson: boolean,
): Conversion {
  const isJson = type instanceof JsonType || (!insideJson && /^jsonb?$/.test(prop.columnTypes?.[0] ?? ''));
  const parsed = insideJson || platform.convertsJsonAutomatically();
  // A type writes JSON text, but reads what its driver makes of that column: parsed data or text.
  const asRead = (value: unknown): unknown => {
    if (typeof value === 'string') return parsed ? parseIfJson(value) : value;
    return parsed ? value : JSON.stringify(value);
  };
  return {
    toPortable: (value) => (isRawSql(value) ? value : type.convertToDatabaseValue(value, platform, CONTEXT)),
    fromPortable: (value) => type.convertToJSValue(isJson ? asRead(value) : value, platform, CONTEXT),
  };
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

function isRawSql(value: unknown): boolean {
  return typeof value === 'object' && value!.constructor?.name === 'RawQueryFragment';
}

function parseIfJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
