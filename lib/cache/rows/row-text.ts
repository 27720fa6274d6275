import { isDate } from '../../core/values/built-ins';
import { isPlainObject } from '../../core/values/tags';
import type { RawRow } from '../../database/orm/client';

// Rows are kept as JSON text, so that each hit gets values of its own, and their size is known. A cell that is no plain
// scalar is a pair of a letter and its data.

const MOST_LEVELS = 256;

class Unwritable extends Error {}

/** `undefined` if a cell would not come back as it is, as an instance of one of the driver's classes would not. */
export function writeRows(rows: readonly RawRow[]): string | undefined {
  const names = Object.keys(rows[0] ?? {});
  if (names.includes('__proto__')) return undefined;
  try {
    return JSON.stringify([names, ...rows.map((row) => names.map((name) => writeCell(row[name], 0)))]);
  } catch (error) {
    if (error instanceof Unwritable) return undefined;
    throw error;
  }
}

/** Throws if the text is damaged. */
export function readRows(text: string): RawRow[] {
  const [names, ...lists] = JSON.parse(text) as [string[], ...unknown[][]];
  return lists.map((cells) => {
    const row: RawRow = {};
    for (let index = 0; index < names.length; index++) row[names[index]] = readCell(cells[index]);
    return row;
  });
}

function writeCell(value: unknown, level: number): unknown {
  if (isJsonScalar(value)) return value;
  if (typeof value === 'number') return ['n', Object.is(value, -0) ? '-0' : String(value)];
  if (typeof value === 'bigint') return ['i', String(value)];
  if (isDate(value)) return ['d', String(value.getTime())];
  if (Buffer.isBuffer(value)) return ['b', value.toString('base64')];
  if (isJson(value, 0)) return ['j', value];
  if (Array.isArray(value) && level < MOST_LEVELS) return ['a', value.map((item) => writeCell(item, level + 1))];
  throw new Unwritable();
}

const READERS: Record<string, (data: never) => unknown> = {
  n: Number,
  i: BigInt,
  d: (time: string) => new Date(Number(time)),
  b: (text: string) => Buffer.from(text, 'base64'),
  j: (value: unknown) => value,
  a: (cells: unknown[]) => cells.map(readCell),
};

function readCell(cell: unknown): unknown {
  return Array.isArray(cell) ? READERS[cell[0] as string](cell[1] as never) : cell;
}

function isJsonScalar(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  return typeof value === 'string' || typeof value === 'boolean' || value === null;
}

function isJson(value: unknown, level: number): boolean {
  if (typeof value !== 'object' || value === null) return isJsonScalar(value);
  if (level > MOST_LEVELS || !(Array.isArray(value) || isPlainObject(value))) return false;
  return Object.values(value).every((item) => isJson(item, level + 1));
}
