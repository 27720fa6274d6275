import type { Write } from './write';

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

/** A `pragma` is one of SQLite's that changes what a query gives. */
export type Statement = Write | Control | Setting | { readonly kind: 'read' } | { readonly kind: 'pragma' };

export const READ: Statement = { kind: 'read' };
