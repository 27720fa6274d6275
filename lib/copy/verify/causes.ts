import type { CatalogColumn } from '../../database/catalog/description';
import type { Dialect } from '../../database/dialect';
import { misfitOf } from '../misfit';
import { decimalOf, isInstant, type Stored } from '../orm/stored-values';
import { counted } from '../wording';
import { FLOAT, momentIn, NUMERIC } from './compare';

/** Why the column or the connection can't hold what was written. `undefined` if nothing speaks against that value. */
export function limitBehind(
  written: string | Buffer | null,
  stored: Stored,
  column: CatalogColumn,
  dialect: Dialect,
): string | undefined {
  const { type } = column;
  if (written === null) return column.isNullable ? undefined : `${type} takes no null`;
  if (typeof written === 'string') {
    const limit = dialect === 'sqlite' ? limitInSqlite(written, stored, type) : limitOfText(written, stored, type);
    if (limit) return limit;
  } else if (type.startsWith('binary(') && written.length < column.length!) return `${type} pads shorter values`;
  const misfit = dialect === 'sqlite' ? undefined : misfitOf(written, column, undefined, false);
  return misfit && `has ${misfit}`;
}

function limitInSqlite(written: string, stored: Stored, type: string): string | undefined {
  const number = typeof stored === 'object' && stored !== null && 'number' in stored ? stored.number : stored;
  const isRounded = typeof number === 'string' && Number(number).toPrecision(15) === Number(written).toPrecision(15);
  return isRounded && !Number.isNaN(Number(written)) ? `${type} doesn't keep all the digits` : undefined;
}

function limitOfText(written: string, stored: Stored, type: string): string | undefined {
  const size = /\((\d+)(?:, ?(\d+))?\)/.exec(type);
  if (/^(date|time|interval)/.test(type)) return limitOfTime(written, stored, type, size?.[1]);
  if (NUMERIC.test(type) && /^0\d/.test(written)) return `${type} keeps no leading zeros`;
  if (/^(numeric|decimal|float|double)/.test(type) && size) {
    const scale = Number(size[2] ?? 0);
    if (mostDecimalsIn(written) > scale) return `${type} keeps ${counted(scale, 'decimal place')}`;
  }
  if (FLOAT.test(type) && Math.fround(Number(written)) === Math.fround(Number(stored))) {
    return `${type} keeps about 7 digits`;
  }
  if (type.startsWith('double') && Number(written) === Number(stored)) return `${type} keeps about 16 digits`;
  if (typeof stored !== 'string') return undefined;
  if (type === 'money' && /^-?[\d.]+$/.test(written)) {
    const scale = /[.,](\d+)\D*$/.exec(stored)?.[1].length ?? 0;
    if (mostDecimalsIn(written) > scale) return `money keeps ${counted(scale, 'decimal place')}`;
  }
  if (/^(enum|set)\(/.test(type) && written.split(',').some((item) => !type.includes(`'${item.toLowerCase()}'`))) {
    return `the ${type.split('(')[0]} lacks such a member`;
  }
  const countOf = (text: string, char: string): number => text.split(char).length;
  if (countOf(stored, '?') > countOf(written, '?') && /[^\0-\x7f]/.test(written)) {
    return 'the character set of the column or the connection lacks a character';
  }
  if (countOf(stored, '\\') > countOf(written, '\\') && stored.replace(/\\(.)/g, '$1').length === written.length) {
    return "the connection's sql_mode has NO_BACKSLASH_ESCAPES";
  }
  return undefined;
}

function limitOfTime(written: string, stored: Stored, type: string, size: string | undefined): string | undefined {
  const text = isInstant(stored) ? stored.text : stored;
  if (typeof text === 'string' && text.startsWith('0000-00-00')) return `${type} has no such date`;
  if (type === 'date') {
    const { time = '00:00:00', fraction = '' } = momentIn(written) ?? {};
    return time !== '00:00:00' || fraction ? 'date keeps no time of day' : undefined;
  }
  // Without a size, PostgreSQL keeps six decimals and MySQL none. Only PostgreSQL's types have such words.
  const decimals = Number(size ?? (/zone|interval/.test(type) ? 6 : 0));
  const fractions = [...written.matchAll(/:\d\d\.(\d*[1-9])/g)].map(([, digits]) => digits.length);
  if (!fractions.some((length) => length > decimals)) return undefined;
  const name = size ? type : `${type}(${decimals})`;
  if (fractions.some((length) => length > 3) && decimals <= 3) return `${name} keeps no microseconds`;
  return decimals === 0 ? `${name} keeps no milliseconds` : `${name} keeps ${decimals} decimals of a second`;
}

/** Of a number, or of the numbers in an array's text. */
function mostDecimalsIn(text: string): number {
  const numbers = text.match(/\d*\.?\d+(e[+-]?\d+)?/gi) ?? [];
  return numbers.reduce((most, digits) => Math.max(most, -Number(decimalOf(digits).split('e')[1] ?? 0)), 0);
}
