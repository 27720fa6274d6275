import { isDeepStrictEqual } from 'node:util';
import type { Platform } from '@mikro-orm/core';
import { isBytes, isDate } from '../../core/values/built-ins';
import type { Dialect } from '../../database/dialect';
import { isRawSql, parseIfJson } from '../../core/orm/metadata/custom-types';
import { decimalOf, isInstant, numbersIn, sqlOfStored, type Stored } from './stored-values';

/** Whether writing a payload's value to a column of this type gives this stored value. In doubt, it says no. */
export function writesAs(value: unknown, stored: Stored, type: string, dialect: Dialect, platform: Platform): boolean {
  if (value == null || stored === null) return value == null && stored === null;
  if (isRawSql(value)) {
    const written = value;
    const same = sqlOfStored(stored) as typeof value;
    const text = isInstant(stored) ? stored.text : stored;
    return written.params.length > 0 ? written.params[0] === text : written.sql === same.sql;
  }
  if (isInstant(stored)) return writesAs(value, stored.text, type, dialect, platform);
  if (isBytes(value)) {
    const hex = Buffer.from(value).toString('hex');
    return isDeepStrictEqual(stored, dialect === 'postgresql' ? `\\x${hex}` : { bytes: hex });
  }
  if (typeof value === 'boolean') value = dialect === 'postgresql' ? String(value)[0] : Number(value);
  if (isDate(value)) value = platform.quoteValue(value).slice(1, -1);
  if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'bigint') return false;
  if (dialect === 'sqlite') return isSameInSqlite(value, stored, type);
  return typeof stored === 'string' && isSameText(String(value), stored, type, dialect);
}

/** SQLite keeps a value in the form that it is given, unless the name of the column's type asks for another. */
function isSameInSqlite(value: string | number | bigint, stored: NonNullable<Stored>, type: string): boolean {
  const isText = !type.includes('int') && /char|clob|text/.test(type);
  const isLoose = !type.includes('int') && !isText && /blob|^$|^any$/.test(type);
  if (typeof stored === 'string') return stored === String(value) && (typeof value === 'string' || isText);
  if (!('number' in stored) || (isLoose && typeof value === 'string')) return false;
  if (/^-?\d+$/.test(stored.number)) return stored.number === String(value);
  return (
    /^-?\d/.test(String(value)) &&
    Number(stored.number) === Number(value) &&
    !(isLoose && /^-?\d+$/.test(String(value)))
  );
}

function isSameText(written: string, stored: string, type: string, dialect: Dialect): boolean {
  if (written === stored) return true;
  if (type === 'jsonb' || (type === 'json' && dialect === 'mysql')) {
    const numbers = (json: string): string => numbersIn(json).sort().join();
    return numbers(written) === numbers(stored) && isDeepStrictEqual(parseIfJson(written), parseIfJson(stored));
  }
  if (type.endsWith(']')) return written.replace(/"(?!null")([\w.+-]+)"/gi, '$1') === stored;
  if (/^(real|float)/.test(type)) return Object.is(Math.fround(Number(written)), Math.fround(Number(stored)));
  if (type.startsWith('double')) return Object.is(Number(written), Number(stored));
  // Without a scale, a numeric column keeps the zeros at the end of a number.
  if (/^(numeric\(|decimal|\w*int\b|year)/.test(type)) return decimalOf(written) === decimalOf(stored);
  return /^(date|timestamp)/.test(type) && isSameMoment(written, stored);
}

const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[+-]\d\d(?::\d\d)?)?)?$/;

/** A column without a time zone ignores the offset that is written, and a date column the time too. */
function isSameMoment(written: string, stored: string): boolean {
  const ours = MOMENT.exec(written);
  const theirs = MOMENT.exec(stored);
  if (!ours || !theirs) return false;
  if (!theirs[2]) return ours[1] === theirs[1];
  const withMinutes = (zone = '?'): string => (zone.length === 3 ? `${zone}:00` : zone);
  const instantOf = ([, day, time, , zone]: string[]): number =>
    Date.parse(`${day}T${time}${theirs[4] ? withMinutes(zone) : 'Z'}`);
  return instantOf(ours) === instantOf(theirs) && Number(`0.${ours[3] ?? 0}`) === Number(`0.${theirs[3] ?? 0}`);
}
