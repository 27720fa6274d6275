import type { EntityManager, FindOptions, Reference } from '@mikro-orm/core';
import { callback, flag, isObject, LOAD_RULES, PACK_RULES, passes, rule, type Rules } from '../core/options';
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
  /** Rules that must cover every column, or a function that is called once for each entity. Only a rule may change a key. */
  mask?: Mask | MaskRules;
  /** The classes to leave out, with their subclasses. A row that refers to one of their rows keeps its key. Default: none. */
  exclude?: readonly (string | object)[];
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
  /** Whether it stands for every row of its class, which the extract must then prove. */
  readonly isWhole?: boolean;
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
  readonly warnings: readonly string[];
  readonly leftBehind: LeftBehind;
}

/** What the database has, and the extract doesn't hold. */
export interface LeftBehind {
  readonly tables: readonly string[];
  readonly columns: readonly string[];
  readonly foreignKeys: readonly string[];
}

export interface ExtractCall {
  readonly populate?: readonly string[];
  readonly mask?: Mask | MaskRules;
  readonly exclude?: readonly (string | object)[];
  readonly [JOB]?: ExtractJob;
}

export const MASK_FORMS = 'a function, or an object with rules by class';

const classList = rule(
  (value) => Array.isArray(value) && value.every((item) => /^(string|function)$/.test(typeof item) || isObject(item)),
  'an array of entity classes or their names',
);

export const EXTRACT_RULES: Rules = {
  exclude: classList,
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
  /**
   * What becomes of a value that the database has changed on its way in: `'strict'` refuses each, `'warn'` only logs them,
   * and `false` skips the check. Default: `true`, which refuses all but those that a trigger may have changed.
   */
  verify?: boolean | 'strict' | 'warn';
  /** With `false`, the triggers of the written tables don't fire for this restore. PostgreSQL and SQLite only. Default: `true`. */
  triggers?: boolean;
  /** The classes whose rows are not written, with their subclasses. Default: none. */
  exclude?: readonly (string | object)[];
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
  verify: rule(
    (value) => passes(flag, value) || value === 'strict' || value === 'warn',
    "true, false, 'strict' or 'warn'",
  ),
  triggers: flag,
  exclude: classList,
  onProgress: callback,
};

/**
 * The option of `restore()` behind `--dry-run`: write, roll back, and return only the counts. The command can't just
 * roll back a transaction around the call, because PostgreSQL's sequences would stay moved.
 */
export const DRY_RUN = Symbol.for('mikro-orm-dump.dryRun');

/** The option of `restore()` by which the command takes the warnings. It then gets counts, and no entities are made. */
export const REPORT = Symbol.for('mikro-orm-dump.report');

/** What the check of a restore has found. */
export interface Verdict {
  /** The rows and links that were read back. `undefined` if the check was off. */
  readonly verified: number | undefined;
  readonly warnings: readonly string[];
}

export interface RestoreCall extends RestoreOptions {
  readonly [REPORT]?: (verdict: Verdict) => void;
}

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
