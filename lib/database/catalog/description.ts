import type { Ask } from '../orm/client';
import type { TableName } from './table-name';

/**
 * How far the database's equality on a column can be followed in JavaScript. `text` may ignore accents and much else,
 * and `exact text` ignores no more than the case of ASCII letters and spaces at the end.
 */
export type Equality = 'integer' | 'text' | 'exact text' | 'unknown';

/** A table's schema and name with the capitals that the catalog has, so that a statement can quote them. */
export type Spelling = Required<TableName>;

export interface CatalogColumn {
  readonly name: string;
  readonly spelling: string;
  /** As the database prints it, such as `character varying(20)` or `int(10) unsigned`. A domain gives its base type. */
  readonly type: string;
  readonly equality: Equality;
  /** The most characters that it takes, if the database may cut a longer text without an error. */
  readonly length?: number;
  readonly isNullable: boolean;
  /** Whether its collation is known to ignore case. */
  readonly ignoresCase: boolean;
  /** The SQL of its default, if it has one. */
  readonly defaultSql?: string;
  /** The database may give it a value in an insert: a default, or a generated key. */
  readonly isFilled: boolean;
  /** Its default is the next number of a sequence or a counter. */
  readonly isCounted: boolean;
  /** An identity column that is `generated always`. */
  readonly isAlwaysIdentity: boolean;
  /** A generated column, which no statement may set. */
  readonly isGenerated: boolean;
  /** The database may change it in an update that doesn't name it, as with `on update current_timestamp`. */
  readonly changesByItself: boolean;
  /** Its values must not leave the process. The catalog never says so: the query cache adds it from the mapping. */
  readonly isSecret?: true;
}

export interface ForeignKey {
  readonly table: string;
  readonly columns: readonly string[];
  readonly parent: string;
  readonly parentSchema?: string;
  readonly parentColumns: readonly string[];
  readonly spelling: { readonly table: Spelling; readonly parent: Spelling };
  /** The rules, such as `cascade`, `set null` or `no action`. They are `unknown` if the user may not see them. */
  readonly onDelete: string;
  readonly onUpdate: string;
  /** Whether a row can't point at a missing parent, even for a moment inside a transaction. */
  readonly isEnforced: boolean;
  /** Whether it is known to be checked only at the commit. */
  readonly isDeferred: boolean;
}

export interface Trigger {
  /** Its own name, and the table or partition that it is on. */
  readonly spelling: { readonly name: string; readonly table: Spelling };
  /** The statements that fire it: `insert`, `update` or `delete`. */
  readonly events: readonly string[];
  /** PostgreSQL can switch a trigger off, or let it fire on a replica only or `always`. */
  readonly mode: 'on' | 'off' | 'replica' | 'always';
  readonly body: string;
}

export interface UniqueKey {
  readonly isPrimary: boolean;
  /** An expression is `null`. */
  readonly columns: readonly (string | null)[];
}

/** What the database's catalog says of one table or view. All names but those under `spelling` are in lower case. */
export interface Description {
  readonly spelling: Spelling;
  /** A table whose rows change only by writes to it. A view, a foreign table and a table with rules are not. */
  readonly isPlain: boolean;
  readonly isTransactional: boolean;
  /** MySQL's storage engine. */
  readonly engine?: string;
  /** A statement on it may do more than it says, as under a row-level policy or SQLite's `on conflict replace`. */
  readonly isOpaque: boolean;
  /**
   * The SQL that a query on it runs besides its own: its row-level policies, and its columns that are not stored. One that
   * can't be read without the risk of waiting for a lock is `null`.
   */
  readonly expressions: readonly (string | null)[];
  readonly columns: readonly CatalogColumn[];
  readonly uniques: readonly UniqueKey[];
  /** Its own foreign keys, with those of its partitions. */
  readonly foreignKeys: readonly ForeignKey[];
  /** The foreign keys that point at it. */
  readonly referrers: readonly ForeignKey[];
  /** Its own triggers, with those of its partitions. */
  readonly triggers: readonly Trigger[];
  /** The tables that share rows with it: its partitions, and what it is a partition of. */
  readonly relatives: readonly string[];
  /** Whether other tables name it in `inherits`, so that a query on it shows their rows too. */
  readonly isInherited: boolean;
}

/** Reads the catalog of one kind of database. */
export interface CatalogReader {
  /**
   * Describes tables in a fixed number of queries for each schema, and gives `undefined` for one that doesn't exist.
   * The names have their capitals. One without a schema is looked up as a statement on that connection would.
   */
  describe(tables: readonly TableName[], ask: Ask): Promise<(Description | undefined)[]>;
  /** The tables of a schema that hold rows of their own, by default of the current one. Partitions are left out. */
  list(schema: string | undefined, ask: Ask): Promise<Spelling[]>;
}
