import type { Reference } from '@mikro-orm/core';
import { callback, LOAD_RULES, PACK_RULES, type Rules } from '../options';
import type { AnyEntityManager, PopulatePaths } from '../types';

/** Changes the columns of one entity, which is a copy that no `onLoad` hook has seen. It may be async. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a mask gets entities of every class
export type Mask = (entity: any) => unknown;

export interface ExtractOptions<T = unknown, Hint extends string = never> {
  /** The collections to bring, and the paths to them. Rows that are referred to come anyway. Default: none. */
  populate?: PopulatePaths<T, Hint>;
  /** Called once for each entity, before anything is written. It may not change a primary key. */
  mask?: Mask;
}

export interface ExtractCall {
  readonly populate?: readonly string[];
  readonly mask?: Mask;
}

export const EXTRACT_RULES: Rules = { populate: PACK_RULES.populate, mask: callback };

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

/**
 * The option of `restore()` behind `--dry-run`: write, roll back, and return only the counts. The command can't just
 * roll back a transaction around the call, because PostgreSQL's sequences would stay moved.
 */
export const DRY_RUN = Symbol.for('mikro-orm-dump.dryRun');

export interface CloneOptions<T = unknown, Hint extends string = never> {
  /** The relations whose entities are copied too. All others are shared with the original. Default: none. */
  populate?: PopulatePaths<T, Hint>;
}

/** The copy of a `Ref` is an entity. */
export type Cloned<T> = T extends Reference<infer Entity> ? Entity : T;

export const CLONE_RULES: Rules = { populate: PACK_RULES.populate };
