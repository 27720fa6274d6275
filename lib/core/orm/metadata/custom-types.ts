import { type EntityProperty, JsonType, type Platform, RawQueryFragment, Type } from '@mikro-orm/core';
import { type Conversion, unconverted } from '../../values/kinds';
import { findForm, isSameKind, isSameValue, plainFormOf, readFormsOf, showsIn } from '../../values/read-forms';

const CONTEXT = { mode: 'serialization' } as const;

/**
 * A user's type travels in the form that it reads, so that what it decrypts stays ciphertext. That is mostly the form
 * that it writes, but the database and the driver stand between the two, so each form is tried before it is trusted.
 */
export function userConversion(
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
  const read = (form: unknown): unknown => type.convertToJSValue(isJson ? asRead(form) : form, platform, CONTEXT);
  const readsAsGiven = type.convertToJSValue === Type.prototype.convertToJSValue && !isJson;

  const toPortable = (value: unknown): unknown => {
    if (isRawSql(value)) return value;
    const written = type.convertToDatabaseValue(value, platform, CONTEXT);
    const isExact = (back: unknown): boolean => isSameValue(back, value);
    const exact = findForm(readFormsOf(written), read, isExact);
    if (exact) return exact.form;

    const hidesNothing = readsAsGiven || showsIn(value, written);
    const own = hidesNothing ? findForm([plainFormOf(value)], read, isExact) : undefined;
    if (own) return own.form;
    // A type that rounds or trims gives the value that the database would.
    if (written == null || (!isRawSql(written) && findForm([written], read, (back) => isSameKind(back, value)))) {
      return written;
    }
    if (hidesNothing) return unconverted(value);
    throw new TypeError(
      `${type.constructor.name} can't read what it writes, and its values may be secret. Let convertToJSValue take the written form too, or exclude the property.`,
    );
  };
  return { toPortable, fromPortable: read };
}

export function isRawSql(value: unknown): value is { sql: string; params: readonly unknown[] } {
  // A minifier changes the name, and a second copy of the ORM has another class.
  return value instanceof RawQueryFragment || (value as object | undefined)?.constructor?.name === 'RawQueryFragment';
}

export function parseIfJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
