import type { Ask } from '../orm/client';
import type { TableName } from './table-name';

/**
 * How far the database's equality on a column can be followed in JavaScript. `text` may ignore accents and much else,
 * and `exact text` ignores no more than the case of ASCII letters and spaces at the end.
 */
export type Equality = 'integer' | 'text' | 'exact text' | 'unknown';

export interface Column {
  readonly name: string;
  readonly equality: Equality;
  /** The most characters that it takes, if the database may cut a longer text without an error. */
  readonly length?: number;
  /** The database may give it a value in an insert: a default, or a generated key. */
  readonly isFilled: boolean;
  /** The database may change it in an update that doesn't name it, as with `on update current_timestamp`. */
  readonly changesByItself: boolean;
}

export interface ForeignKey {
  readonly table: string;
  readonly columns: readonly string[];
  readonly parent: string;
  readonly parentSchema?: string;
  /** Empty where it refers to the parent's primary key without naming it. */
  readonly parentColumns: readonly string[];
  /** The rules, such as `cascade`, `set null` or `no action`. */
  readonly onDelete: string;
  readonly onUpdate: string;
  /** Whether a row can't point at a missing parent, even for a moment inside a transaction. */
  readonly isEnforced: boolean;
}

/** What the database's catalog says of one table or view. All names are in lower case. */
export interface Description {
  /** A table whose rows change only by writes to it. A view, a foreign table and a table with rules are not. */
  readonly isPlain: boolean;
  readonly isTransactional: boolean;
  /** A statement on it may do more than it says, as under a row-level policy or SQLite's `on conflict replace`. */
  readonly isOpaque: boolean;
  readonly columns: readonly Column[];
  readonly uniques: readonly { readonly isPrimary: boolean; readonly columns: readonly (string | null)[] }[];
  /** Its own foreign keys, and those that point at it. */
  readonly foreignKeys: readonly ForeignKey[];
  /** The bodies of its triggers. */
  readonly triggers: readonly string[];
  /** The tables that share rows with it: its partitions, and what it is a partition of. */
  readonly relatives: readonly string[];
}

/** Gives a description for each table that a name may stand for. There may be one in each schema, or none at all. */
export type Describe = (table: TableName, ask: Ask) => Promise<Description[]>;
