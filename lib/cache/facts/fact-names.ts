import { createHash } from 'node:crypto';
import type { Column, Table } from '../../orm/cache/table-map';

/**
 * A fact is a key in the store that holds a random token. An entry is good while the tokens of its facts are those
 * that it was made under, and a write takes away the tokens of the facts that it breaks.
 */
export const Fact = {
  /** Broken by a statement whose tables are unknown. */
  everything: '*',
  /** Broken by any write to the table. */
  table: ({ name }: Table): string => `${name} t`,
  /** Broken by a write whose rows are unknown. */
  rows: ({ name }: Table): string => `${name} r`,
  inserts: ({ name }: Table): string => `${name} i`,
  /** Broken by an update of the column in any row. */
  column: ({ name }: Table, column: string): string => `${name} c${column}`,
  /** Broken when a row gets this value, or when the row that has it as its key is changed or deleted. */
  value: ({ name }: Table, column: Column, value: string): string => `${name} =${column.name} ${value}`,
  /** Broken in its place when the value is unknown. */
  anyValue: ({ name }: Table, column: Column): string => `${name} ?${column.name}`,
};

/** The fact that every write breaks which breaks this one. */
export function tableFactOf(fact: string): string {
  return fact.replace(/ [tric=?].*$/s, ' t');
}

/**
 * Text that is the same for all values which the database may take as equal, whatever the collation. Different values
 * may share it, which only costs a miss. `undefined` where no such text can be given.
 */
export function foldValue({ equality }: Column, value: unknown): string | undefined {
  if (equality === 'integer') {
    const text = ['number', 'bigint', 'string'].includes(typeof value) ? String(value) : '';
    return /^(0|-?[1-9]\d{0,19})$/.test(text) && (typeof value !== 'number' || Number.isSafeInteger(value))
      ? text
      : undefined;
  }
  if (equality !== 'text' || typeof value !== 'string' || !/^[ -~]*$/.test(value)) return undefined;
  // A collation may ignore case, spaces, punctuation and leading zeros. A digest keeps the value out of the key.
  const folded = value.toLowerCase().replace(/[^a-z1-9]/g, '');
  return createHash('sha1').update(folded).digest('base64url').slice(0, 12);
}

/** `undefined` if any of them can't be folded. A null equals nothing, and so needs no fact. */
export function foldValues(column: Column, values: readonly unknown[] | undefined): string[] | undefined {
  const folded = values?.filter((value) => value !== null).map((value) => foldValue(column, value));
  return folded?.includes(undefined) ? undefined : (folded as string[] | undefined);
}
