import type { Span } from './split';

/** A statement that may change rows. */
export interface Write extends Span {
  readonly kind: 'write';
  /**
   * - `rows`: it changes rows and leaves the transaction as it is, as `insert`, `update` and `delete` do.
   * - `schema`: it may change what a table is. MySQL commits before and after it.
   * - `unknown`: it may do anything to rows, and on MySQL also to the transaction, as `call` may.
   */
  readonly changes: 'rows' | 'schema' | 'unknown';
  /** Its first word, in lower case. */
  readonly verb: string;
  /** For a plain insert or update of one table, that table's name in lower case. */
  readonly target?: string;
}

/** A statement that begins, ends or divides a transaction. */
export type Control =
  /** `implicit commit` changes no row but ends MySQL's transaction. After `lost track`, anything may be open. */
  | { readonly kind: 'begin' | 'implicit commit' | 'lost track' }
  | { readonly kind: 'commit' | 'rollback'; readonly chains: boolean }
  | { readonly kind: 'savepoint' | 'release' | 'rollback to'; readonly name: string }
  /** `isOn` is `undefined` where the value is computed, as in `set autocommit = @before`. */
  | { readonly kind: 'autocommit'; readonly isOn: boolean | undefined };

/** `set` changes a setting that may shape later results, and `reset` takes that back. `all` names all but the role. */
export interface Setting {
  readonly kind: 'set' | 'reset';
  readonly name: string;
}

export type Statement = Write | Control | Setting | { readonly kind: 'read' };

export const READ: Statement = { kind: 'read' };
