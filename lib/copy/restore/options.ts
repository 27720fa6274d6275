import { callback, LOAD_RULES, type Rules } from '../../options';
import type { AnyEntityManager } from '../../types';

export interface RestoreOptions {
  /** The fork whose database is written to. Default: the running transaction, the `RequestContext`, or the service's own fork. */
  em?: AnyEntityManager;
  /** With `'new'`, rows get new primary keys, and only a class with `keyFrom` is matched. Default: `'keep'`. */
  keys?: 'keep' | 'new';
  /** What becomes of a row that the database has: a `ROW_EXISTS`, left as it is, or overwritten. Default: `'fail'`. */
  existing?: 'fail' | 'skip' | 'update';
  /** Called as entities are written. It may be async, and if it throws, nothing is written. */
  onProgress?: (progress: RestoreProgress) => unknown;
}

/** Counts of entities. */
export interface RestoreProgress {
  readonly done: number;
  readonly total: number;
}

/** The counts are of entities, and so leave out the rows of plain pivot tables. */
export interface RestoreResult<T = unknown> {
  /** The dumped value, with entities of the fork in it. */
  readonly value: T;
  readonly inserted: number;
  readonly updated: number;
  readonly skipped: number;
}

export const RESTORE_RULES: Rules = {
  em: LOAD_RULES.em,
  keys: [(value) => value === 'keep' || value === 'new', "'keep' or 'new'"],
  existing: [(value) => value === 'fail' || value === 'skip' || value === 'update', "'fail', 'skip' or 'update'"],
  onProgress: callback,
};
