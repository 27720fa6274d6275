import type { EntityManager, FindOptions, Reference } from '@mikro-orm/core';
import { callback, isObject, LOAD_RULES, PACK_RULES, passes, rule, type Rules } from '../core/options';
import type { KeyQuery } from './orm/key-query';
import type { AnyEntityManager, Limits, PopulatePaths } from '../core/types';

/* eslint-disable @typescript-eslint/no-explicit-any -- these functions get entities of every class */

/** Changes the columns of one entity in place. That is a copy that no `onLoad` hook has seen. It may be async. */
export type Mask = (entity: any) => unknown;

/** A function that gives the new value, `null`, or `'keep'`. A function may be async, and isn't called for a null. */
export type MaskRule = ((value: any, entity: any) => unknown) | null | 'keep';

/** Rules by class name, and in each class by property. The name `'*'` with `'keep'` covers the rest on either level. */
export type MaskRules = Readonly<Record<string, 'keep' | Readonly<Record<string, MaskRule>>>>;

/**
 * Gives a copy its primary key, or `undefined` to leave that to the usual way. For several key columns, it gives an
 * object with their properties. It may be async, and isn't asked about auto-increment keys.
 */
export type NewKey = (entity: any) => unknown;

/* eslint-enable @typescript-eslint/no-explicit-any */

export interface ExtractOptions<T = unknown, Hint extends string = never> {
  /** The collections to bring, and the paths to them. Rows that are referred to come anyway. Default: none. */
  populate?: PopulatePaths<T, Hint>;
  /** Rules that must cover every column, or a function that is called once for each entity. Neither may change a key. */
  mask?: Mask | MaskRules;
}

/** The default export of the module that `mikro-orm-dump extract --plan` reads. */
export interface ExtractPlan {
  roots: readonly ExtractRoot[];
  mask?: Mask | MaskRules;
}

/** Chooses rows as `em.find` does. */
export interface ExtractRoot {
  /** An entity class, its schema, or its name. */
  entity: string | object;
  /** Default: all rows. */
  where?: object;
  /** The primary key breaks ties. */
  orderBy?: object;
  limit?: number;
  /** The collections to bring, as for `extract()`. */
  populate?: readonly string[];
  /** Holds for these rows and for their collections. Default: the ORM's default filters. */
  filters?: FindOptions<object>['filters'];
}

/** The option of `extract()` by which the command gives it queries in place of entities. */
export const JOB = Symbol.for('mikro-orm-dump.job');

export interface ExtractJob {
  readonly em: EntityManager;
  readonly roots: readonly JobRoot[];
  /** Whether the dumped value is the first root, and not a list. */
  readonly isSingle: boolean;
  onProgress(this: void, done: number, known: number): void;
  onDone(report: ExtractReport): void;
}

export interface JobRoot extends KeyQuery {
  readonly entityClass: object;
  readonly populate?: readonly string[];
  /** Gets the running query, to word its failure or to refuse an empty result. */
  onFound<Key>(this: void, keys: Promise<Key[]>): Promise<Key[]>;
}

export interface ExtractReport {
  /** The class name of each entity. */
  readonly classes: readonly string[];
  /** With a mask: for each class and column, whether it changed any value. */
  readonly columns: ReadonlyMap<string, ReadonlyMap<string, boolean>> | undefined;
  readonly limits: Limits;
}

export interface ExtractCall {
  readonly populate?: readonly string[];
  readonly mask?: Mask | MaskRules;
  readonly [JOB]?: ExtractJob;
}

export const MASK_FORMS = 'a function, or an object with rules by class';

export const EXTRACT_RULES: Rules = {
  populate: PACK_RULES.populate,
  mask: rule((value) => passes(callback, value) || isObject(value), MASK_FORMS),
};

export interface RestoreOptions {
  /** The fork whose database is written to. Default: the running transaction, the `RequestContext`, or the service's own fork. */
  em?: AnyEntityManager;
  /** With `'new'`, rows get new primary keys, and only a class with `keyFrom` is matched. Default: `'keep'`. */
  keys?: 'keep' | 'new';
  /** What becomes of a row that the database has: a `ROW_EXISTS`, left as it is, or overwritten. Default: `'fail'`. */
  existing?: 'fail' | 'skip' | 'update';
  /** With `keys: 'new'`, gives each row to be inserted its key. The entity still has its old one. Default: none. */
  newKey?: NewKey;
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
  keys: rule((value) => value === 'keep' || value === 'new', "'keep' or 'new'"),
  existing: rule((value) => value === 'fail' || value === 'skip' || value === 'update', "'fail', 'skip' or 'update'"),
  newKey: callback,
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
  /** Gets each entity that is copied, and gives the key of its copy. Default: none. */
  newKey?: NewKey;
}

export interface CloneCall {
  readonly populate?: readonly string[];
  readonly newKey?: NewKey;
}

/** The copy of a `Ref` is an entity. */
export type Cloned<T> = T extends Reference<infer Entity> ? Entity : T;

export const CLONE_RULES: Rules = { populate: PACK_RULES.populate, newKey: callback };
