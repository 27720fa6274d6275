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
  | 'unkeyable'
  | 'unknown tables'
  | 'not listed'
  | 'unpackable'
  | 'fork state'
  | 'store failed';

/** The calls of this process since its service was made. Each counts once. */
export interface CacheStats {
  hits: number;
  misses: number;
  bypasses: number;
  bypassesByReason: Partial<Record<BypassReason, number>>;
}
