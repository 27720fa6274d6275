import type { EntityManager } from '@mikro-orm/core';

type ReadName = 'find' | 'findAll' | 'findOne' | 'findOneOrFail' | 'findAndCount' | 'findByCursor' | 'count';

/** The EntityManager's read methods, answered from the query cache. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- any driver's EntityManager must fit
export type CachedReads<EM extends EntityManager<any> = EntityManager> = Pick<EM, ReadName>;

/** Why a call went past the cache. */
export type BypassReason =
  | 'transaction'
  | 'refresh'
  | 'lock'
  | 'aborted'
  | 'unkeyable'
  | 'unknown tables'
  | 'volatile'
  | 'not listed'
  | 'unpackable'
  | 'fork state'
  | 'no scope'
  | 'stepped aside'
  | 'unwatched'
  | 'store failed';

export type CacheOutcome = 'hit' | 'miss' | BypassReason;

/** The calls of this process since its service was made. Each counts once. */
export interface CacheStats {
  hits: number;
  misses: number;
  bypasses: number;
  bypassesByReason: Partial<Record<BypassReason, number>>;
}

/** The calls of this process that differ only in their values. */
export interface CacheReportRow {
  entity: string;
  /** `findAll` counts as `find`, `findOneOrFail` as `findOne`, and a lazy load as `populate`. */
  method: 'find' | 'findOne' | 'findAndCount' | 'count' | 'populate' | 'queryBuilder';
  /** The condition without its values, such as `{author:{name}}`. A primary key on its own is `?`, and a query builder has its SQL. */
  where: string;
  /** For a lazy load, the relation, such as `Book.tags`. */
  populate: string;
  hits: number;
  misses: number;
  bypasses: number;
  /** The table whose writes have invalidated these entries most often, `'all tables'`, or `null` if none has. */
  brokenBy: string | null;
  /** Whether these calls hit so rarely that most of them now go straight to the database. */
  steppedAside: boolean;
}

/** What each cached call publishes on the diagnostics channel `mikro-orm-dump:cache`. */
export interface CacheEvent extends Pick<CacheReportRow, 'entity' | 'method' | 'where' | 'populate'> {
  outcome: 'hit' | 'miss' | 'bypass';
  /** Only a bypass has one. */
  reason: BypassReason | undefined;
}
