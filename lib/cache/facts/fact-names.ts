import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Column } from '../../database/catalog/description';

/** A space ends a name in a fact, so a name such as `order items` must have none. */
const escape = (name: string): string => (/[ %]/.test(name) ? encodeURIComponent(name) : name);

/**
 * A fact is a key in the store that holds a random token. An entry is good while the tokens of its facts are those
 * that it was made under, and a write takes away the tokens of the facts that it breaks.
 *
 * A writer goes by its statement and the database's catalog, and leaves cascades to the reader. It asks the mapping only
 * whether a table is cached at all. So a process that knows nothing of a new column still breaks the entries that use it.
 */
export const Fact = {
  /** Broken by a statement whose tables are unknown. */
  everything: '*',
  /** Broken by a change to the schema. No entry rests on it: it tells readers to ask the catalog again. */
  schema: 'schema',
  /** Broken by any write to the table. */
  table: (table: string): string => `${escape(table)} t`,
  /** Broken by a write of which nothing is known but its table. */
  rows: (table: string): string => `${escape(table)} r`,
  inserts: (table: string): string => `${escape(table)} i`,
  deletes: (table: string): string => `${escape(table)} d`,
  /** Broken by MySQL's upsert, which may update a row by another unique column than its primary key. */
  upserts: (table: string): string => `${escape(table)} u`,
  /** Broken by an insert that leaves this column's value to the database. */
  defaults: (table: string, column: string): string => `${escape(table)} !${escape(column)}`,
  /**
   * Broken by an insert whose writer knows this many columns that the database fills. A reader rests on all counts
   * below its own, and so sees the inserts of a writer that has not heard of the latest migration.
   */
  insertsKnowing: (table: string, count: number): string => `${escape(table)} i${count}`,
  /** Broken by an update of the column in any row. */
  column: (table: string, column: string): string => `${escape(table)} c${escape(column)}`,
  /** Broken when a row gets this value, and when a row that has it in its primary key is updated or deleted. */
  value: (table: string, column: string, value: string): string => `${escape(table)} =${escape(column)} ${value}`,
  /** Broken in place of that when the value is unknown. */
  anyValue: (table: string, column: string): string => `${escape(table)} ?${escape(column)}`,
  /** Broken with `rows`, and with `anyValue` of a primary key. One key of the store then does for those two. */
  anyKey: (table: string): string => `${escape(table)} ?`,
};

/** The facts that a write breaks whose rows are unknown. */
export const unknownRowsFacts = (table: string): string[] => [Fact.rows(table), Fact.anyKey(table)];

/** The fact that every write breaks which breaks this one. */
export function tableFactOf(fact: string): string {
  const end = fact.indexOf(' ');
  return end < 0 ? fact : `${fact.slice(0, end)} t`;
}

/** The table that a fact is about, for a person to read. */
export function tableNameIn(fact: string): string {
  return decodeURIComponent(fact.split(' ')[0]);
}

/** Longer texts are rarely searched for, and would cost each write their digest. */
const LONGEST_TEXT = 255;

/** The same keys come up in one result after another. */
const digests = new LRUCache<string, string>({ max: 5000 });

/**
 * Text that is the same for all values which the database may take as equal, whatever the collation. Different values
 * may share it, which only costs a miss. `undefined` where no such text can be given.
 */
export function fold({ equality, length = LONGEST_TEXT }: Column, value: unknown): string | undefined {
  if (equality === 'integer') {
    if (typeof value === 'number') return Number.isSafeInteger(value) ? String(value) : undefined;
    const text = typeof value === 'bigint' || typeof value === 'string' ? String(value) : '';
    return /^(0|-?[1-9]\d{0,19})$/.test(text) ? text : undefined;
  }
  if (equality === 'unknown' || typeof value !== 'string') return undefined;
  if (value.length > Math.min(length, LONGEST_TEXT) || (equality === 'text' && !/^[ -~]*$/.test(value))) {
    return undefined;
  }
  // A collation may ignore case, spaces, punctuation and leading zeros. A digest keeps the value out of the key.
  const folded = value.toLowerCase().replace(/[^a-z1-9\u0080-\uffff]/g, '');
  let digest = digests.get(folded);
  if (!digest) digests.set(folded, (digest = createHash('sha1').update(folded).digest('base64url').slice(0, 12)));
  return digest;
}

/** The folded texts of these values, or `undefined` if one has none or there are more than `most`. A null equals nothing. */
export function foldAll(column: Column, values: readonly unknown[], most: number): string[] | undefined {
  if (column.equality === 'unknown') return undefined;
  const texts: string[] = [];
  for (const value of values.length > 1 ? [...new Set(values)] : values) {
    if (value === null) continue;
    const folded = fold(column, value);
    if (folded === undefined || texts.push(folded) > most) return undefined;
  }
  return texts;
}

/** The facts of these values, within the same limits. */
export function valueFacts(
  table: string,
  column: Column,
  values: readonly unknown[],
  most: number,
): string[] | undefined {
  return foldAll(column, values, most)?.map((text) => Fact.value(table, column.name, text));
}
