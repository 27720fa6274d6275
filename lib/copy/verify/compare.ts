import { isDeepStrictEqual } from 'node:util';
import { parseIfJson } from '../../core/orm/metadata/custom-types';
import type { Dialect } from '../../database/dialect';
import { decimalOf, isInstant, numbersIn, type Stored } from '../orm/stored-values';

/** `unknown` means that only the database can tell, as for an interval or an address in another spelling. */
export type Likeness = 'same' | 'different' | 'unknown';

export const NUMERIC = /^((tiny|small|medium|big)?int(eger)?\b|numeric|decimal|year)(?!.*\]$)/;
export const FLOAT = /^(real|float)(?!.*\]$)/;
const TEXT = /^((var)?char|(tiny|medium|long)?text|citext|name$|"char")(?!.*\]$)/;
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[+-]\d\d(?::\d\d)?)?)?$/;

function likeness(isSame: boolean): Likeness {
  return isSame ? 'same' : 'different';
}

/** Compares what was written with what the column has, as values: `2.0000` equals `2.00`. Neither is null. */
export function compare(
  written: string | Buffer,
  stored: NonNullable<Stored>,
  type: string,
  dialect: Dialect,
): Likeness {
  if (isInstant(stored)) return compare(written, stored.text, type, dialect);
  if (typeof stored === 'object') {
    if ('number' in stored) return likeness(isSameInSqlite(String(written), stored.number));
    const isSame = Buffer.from(written).toString('hex') === ('bytes' in stored ? stored.bytes : stored.utf8);
    return isSame || !type.startsWith('bit') ? likeness(isSame) : 'unknown';
  }
  if (typeof written !== 'string') {
    return likeness(dialect === 'postgresql' ? stored === `\\x${written.toString('hex')}` : stored === String(written));
  }
  if (written === stored) return 'same';
  if (dialect === 'sqlite') return 'different';
  if (/^jsonb?$/.test(type)) return likeness(isSameJson(written, stored));
  if (NUMERIC.test(type)) return likeness(isSameDecimal(written, stored));
  if (FLOAT.test(type)) return likeness(isSameFloat(Number(written), Number(stored)));
  if (/^double(?!.*\]$)/.test(type)) return likeness(Number(written) === Number(stored));
  // A column of a fixed length pads its text with spaces, or drops them.
  if (/^char(acter)?\(\d+\)$/.test(type)) return likeness(written.trimEnd() === stored.trimEnd());
  if (TEXT.test(type)) return 'different';
  // The database would round the text that it is asked to compare, just as it rounded the one that was written.
  if (type === 'money' && digitsOf(written) !== digitsOf(stored)) return 'different';
  if (type.startsWith('set(')) {
    return likeness(isDeepStrictEqual(new Set(written.split(',')), new Set(stored.split(','))));
  }
  return /^(date|timestamp)/.test(type) ? compareMoments(written, stored) : 'unknown';
}

function digitsOf(amount: string): string {
  return amount.replace(/\D/g, '').replace(/^0+|0+$/g, '');
}

/** A text such as a postcode is not the same without its leading zero. */
function isSameDecimal(written: string, stored: string): boolean {
  return decimalOf(written) === decimalOf(stored) && !/^0\d/.test(written);
}

/** SQLite prints a real with up to 20 digits, where the shortest ones that give the same number are meant. */
function isSameInSqlite(written: string, stored: string): boolean {
  const shortest = /^-?\d+$/.test(stored) ? stored : String(Number(stored));
  return written === shortest || isSameDecimal(written, stored) || isSameDecimal(written, shortest);
}

/** A single-precision column has kept a number if that has no more digits than it takes to name the stored one. */
function isSameFloat(written: number, stored: number): boolean {
  const single = Math.fround(stored);
  if (Math.fround(written) !== single) return false;
  return written === single || (Number(written.toPrecision(9)) === written && hasDigitsOf(written, single));
}

function hasDigitsOf(written: number, single: number): boolean {
  for (let digits = 1; digits <= 9; digits++) if (Number(single.toPrecision(digits)) === written) return true;
  return false;
}

export function isSameJson(written: string, stored: string): boolean {
  const numbersOf = (json: string): string => numbersIn(json).map(decimalOf).sort().join();
  return numbersOf(written) === numbersOf(stored) && isDeepStrictEqual(parseIfJson(written), parseIfJson(stored));
}

export interface Moment {
  readonly day: string;
  readonly time: string | undefined;
  /** The decimals of its seconds, without zeros at the end. */
  readonly fraction: string;
  readonly zone: string | undefined;
}

export function momentIn(text: string): Moment | undefined {
  const [, day, time, fraction = '', zone] = MOMENT.exec(text) ?? [];
  if (!day) return undefined;
  return { day, time, fraction: fraction.replace(/0+$/, ''), zone: zone?.length === 3 ? `${zone}:00` : zone };
}

/** A column without a time zone takes the digits as they are written, whatever offset follows them. */
export function compareMoments(written: string, stored: string): Likeness {
  const ours = momentIn(written);
  const theirs = momentIn(stored);
  if (!ours || !theirs || (theirs.zone && !ours.zone)) return 'unknown';
  if (ours.fraction !== theirs.fraction) return 'different';
  const instantOf = ({ day, time = '00:00:00' }: Moment, zone = 'Z'): number => Date.parse(`${day}T${time}${zone}`);
  if (theirs.zone) return likeness(instantOf(ours, ours.zone) === instantOf(theirs, theirs.zone));
  return likeness(instantOf(ours) === instantOf(theirs));
}
