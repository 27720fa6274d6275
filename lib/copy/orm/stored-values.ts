import { raw } from '@mikro-orm/core';
import { isBytes } from '../../core/values/built-ins';
import type { Dialect } from '../../database/dialect';

/** A column's value as the database spells it, past the driver's parsers: text, the digits of a number, or bytes. */
export type Stored = string | null | { number: string } | { bytes: string } | { utf8: string } | Instant;

/** The value of MySQL's `timestamp`: its seconds since 1970, and the digits that the session's time zone shows for them. */
export interface Instant {
  readonly epoch: string;
  readonly text: string;
}

export function isInstant(stored: Stored | undefined): stored is Instant {
  return typeof stored === 'object' && stored !== null && 'epoch' in stored;
}

export function isMySqlTimestamp(dialect: Dialect | undefined, type = ''): boolean {
  return dialect === 'mysql' && type.startsWith('timestamp');
}

/** The driver gives these as they are. Their `hex()` would be null if it passed the server's packet size. */
const MYSQL_BYTES = /^(\w*blob|\w*binary)\b/;
const MYSQL_PARSED = /^(bit|geom\w+|\w*point|\w*linestring|\w*polygon|vector)\b/;

/** The SQL that selects a column for {@link storedIn}. With `asBytes`, SQLite's text comes undecoded. */
export function storedSql(dialect: Dialect, column: string, type: string, asBytes = false): string {
  if (dialect === 'postgresql') return `case when num_nonnulls(${column}) = 1 then concat(${column}) end`;
  if (dialect === 'sqlite') {
    const text = asBytes ? `'U' || hex(${column})` : `'''' || ${column}`;
    return `case typeof(${column}) when 'text' then ${text} else quote(${column}) end`;
  }
  if (MYSQL_BYTES.test(type)) return column;
  if (MYSQL_PARSED.test(type)) return type.startsWith('bit') ? `unhex(hex(${column}))` : `cast(${column} as binary)`;
  if (isMySqlTimestamp(dialect, type)) return `concat(${column}, '|', ifnull(unix_timestamp(${column}), 0))`;
  // MySQL prints only six digits of a float, and all that a double has.
  return `cast(${column}${/^float/.test(type) ? ' + 0e0' : ''} as char)`;
}

export function storedIn(dialect: Dialect, selected: string | Uint8Array | null, type: string): Stored {
  if (isBytes(selected)) return { bytes: Buffer.from(selected).toString('hex') };
  if (selected === null || dialect === 'postgresql') return selected;
  if (dialect === 'mysql') {
    if (!isMySqlTimestamp(dialect, type)) return selected;
    const [text, epoch] = selected.split('|');
    return Number(epoch) > 0 ? { epoch, text } : text;
  }
  if (selected[0] === "'") return selected.slice(1);
  if (selected[0] === 'X') return { bytes: selected.slice(2, -1).toLowerCase() };
  if (selected[0] !== 'U') return selected === 'NULL' ? null : { number: selected.replace('Inf', '9e999') };
  const hex = selected.slice(1).toLowerCase();
  const text = Buffer.from(selected.slice(1), 'hex').toString();
  return Buffer.from(text).toString('hex') === hex && !text.includes('\0') ? text : { utf8: hex };
}

/** Whether data from a dump is a stored value, and so safe to put into a statement. */
export function isStored(data: unknown): data is Stored {
  if (data === null || typeof data === 'string') return true;
  const [[form, text] = [], ...more] = Object.entries(data ?? {}) as [string, unknown][];
  if (more.length > 0 || typeof text !== 'string') return false;
  if (form === 'number') return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text);
  return (form === 'bytes' || form === 'utf8') && text.length % 2 === 0 && /^[\da-f]*$/.test(text);
}

/** A stored value for a payload. As raw SQL, it passes by all conversions of the ORM. */
export function sqlOfStored(stored: Stored): unknown {
  if (stored === null) return null;
  if (typeof stored === 'string') return raw('?', [stored]);
  if (isInstant(stored)) return raw(`from_unixtime(${stored.epoch})`);
  if ('number' in stored) return raw(stored.number);
  return raw('bytes' in stored ? `x'${stored.bytes}'` : `cast(x'${stored.utf8}' as text)`);
}

/** The numbers in a JSON text whose value changes when JavaScript reads them. */
export function roundedNumbersIn(json: string): string[] {
  return numbersIn(json).filter((digits) => decimalOf(digits) !== decimalOf(String(Number(digits))));
}

export function numbersIn(json: string): string[] {
  return (
    json
      .replace(/\\./g, '')
      .replace(/"[^"]*"/g, '')
      .match(/-?\d[\d.eE+-]*/g) ?? []
  );
}

const DECIMAL = /^(?:(-)|\+)?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;

/** One spelling for each decimal number: `15e-1` for `1.50`. Other text stays as it is. */
export function decimalOf(text: string): string {
  const [, sign = '', whole, part = '', power = '0'] = DECIMAL.exec(text) ?? [];
  if (whole === undefined) return text;
  const all = (whole + part).replace(/^0+/, '');
  let end = all.length;
  while (all[end - 1] === '0') end--;
  return end === 0 ? '0' : `${sign}${all.slice(0, end)}e${Number(power) - part.length + all.length - end}`;
}
