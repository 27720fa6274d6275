import { createHash } from 'node:crypto';
import type { CatalogColumn } from '../../database/catalog/description';

/** A space ends a name in a tag, so a name such as `order items` must have none. */
const escape = (name: string): string => (/[ %]/.test(name) ? encodeURIComponent(name) : name);

/**
 * A tag is a key in the store that holds a random version. An entry is good while the versions of its tags are those
 * that it was made under, and a write takes away the versions of the tags that it invalidates.
 *
 * A writer goes by its statement and the database's catalog, and leaves cascades to the reader. It asks the mapping only
 * whether a table is cached at all. So a process that knows nothing of a new column still invalidates the entries that use it.
 */
export const Tag = {
  /** Invalidated by a statement whose tables are unknown. */
  everything: '*',
  /** Invalidated by a change to the schema. No entry rests on it: it tells each process to ask the catalog again. */
  catalog: 'catalog',
  /** The same for releases before 1.3. Each of their misses claims it, so it has a version while they have entries. */
  olderCatalog: 'schema',
  /** Invalidated by any write to the table. */
  table: (table: string): string => `${escape(table)} t`,
  /** Invalidated by a write of which nothing is known but its table. */
  rows: (table: string): string => `${escape(table)} r`,
  inserts: (table: string): string => `${escape(table)} i`,
  deletes: (table: string): string => `${escape(table)} d`,
  /** Invalidated by MySQL's upsert, which may update a row by another unique column than its primary key. */
  upserts: (table: string): string => `${escape(table)} u`,
  /** Invalidated by an insert that leaves this column's value to the database. */
  defaults: (table: string, column: string): string => `${escape(table)} !${escape(column)}`,
  /**
   * Invalidated by an insert whose writer knows this many columns that the database fills. A reader rests on all counts
   * below its own, and so sees the inserts of a writer that has not heard of the latest migration.
   */
  insertsKnowing: (table: string, count: number): string => `${escape(table)} i${count}`,
  /** Invalidated by an update of the column in any row, unless that invalidates `filled`. */
  column: (table: string, column: string): string => `${escape(table)} c${escape(column)}`,
  /** Invalidated by an update that gives a nullable column a value other than null, as a soft delete does. */
  filled: (table: string, column: string): string => `${escape(table)} n${escape(column)}`,
  /** Invalidated when a row gets this value, and when a row that has it in its primary key is updated or deleted. */
  value: (table: string, column: string, value: string): string => `${escape(table)} =${escape(column)} ${value}`,
  /** Invalidated in place of that when the value is unknown. */
  anyValue: (table: string, column: string): string => `${escape(table)} ?${escape(column)}`,
  /** Invalidated with `rows`, and with `anyValue` of a primary key. One key of the store then does for those two. */
  anyKey: (table: string): string => `${escape(table)} ?`,
};

export const SCHEMA_CHANGE_TAGS: readonly string[] = [Tag.everything, Tag.catalog, Tag.olderCatalog];

/** The tags that a write invalidates whose rows are unknown, in the table of this tag. */
export function unknownRowsTags(tag: string): string[] {
  const table = tag.slice(0, tag.indexOf(' '));
  return [table + Tag.rows(''), table + Tag.anyKey('')];
}

/** A table's tag for one schema alone. `''` leaves it as it is. */
export const inSchema = (schema: string, tag: string): string => (schema ? `${escape(schema)}.${tag}` : tag);

/** The tag that every write invalidates which invalidates this one. */
export function tableTagOf(tag: string): string {
  const end = tag.indexOf(' ');
  return end < 0 ? tag : `${tag.slice(0, end)} t`;
}

/** The table that a tag is about, for a person to read. */
export function tableNameIn(tag: string): string {
  return decodeURIComponent(tag.split(' ')[0]);
}

/** Longer texts are rarely searched for, and would cost each write their digest. */
const LONGEST_TEXT = 255;

/**
 * Text that is the same for all values which the database may take as equal, whatever the collation. Different values
 * may share it, which only costs a miss. `undefined` where no such text can be given.
 */
export function fold({ equality, length = LONGEST_TEXT, isSecret }: CatalogColumn, value: unknown): string | undefined {
  if (isSecret) return undefined;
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
  return createHash('sha1').update(folded).digest('base64url').slice(0, 12);
}

/** The tags of these values, or `undefined` if one can't be folded or there are more than `most`. A null equals nothing. */
export function valueTags(
  table: string,
  column: CatalogColumn,
  values: readonly unknown[],
  most: number,
): string[] | undefined {
  if (column.equality === 'unknown') return undefined;
  const tags: string[] = [];
  for (const value of new Set(values)) {
    if (value === null) continue;
    const folded = fold(column, value);
    if (folded === undefined || tags.length === most) return undefined;
    tags.push(Tag.value(table, column.name, folded));
  }
  return tags;
}
