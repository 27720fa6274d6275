import { type EntityManager, type EntityMetadata, LockMode } from '@mikro-orm/core';
import { findsHeld } from '../orm/fork-state';
import type { Read } from '../orm/read';
import { transactionOf } from '../../core/orm/transactions/contexts';
import type { MappedTables } from '../tags/mapped-tables';
import type { BypassReason } from '../types';

/** Options that change nothing in a result. */
const INCIDENTAL = new Set([
  'logging',
  'loggerContext',
  'failHandler',
  'flushMode',
  'signal',
  'inflightQueryAbortStrategy',
  'connectionType',
  'cache',
  'disableIdentityMap',
  'refresh',
  'comments',
]);

export function optionNamesOf({ options }: Read): string[] {
  return Object.keys(options)
    .filter((name) => options[name] !== undefined && !INCIDENTAL.has(name))
    .sort();
}

export function classRefusal(meta: EntityMetadata, mapped: MappedTables): BypassReason | undefined {
  return meta.virtual || meta.view || !meta.tableName
    ? 'unknown tables'
    : mapped.refusalOf(meta.tableName.toLowerCase());
}

/** A call without a signal of its own has that of its fork. The ORM then throws the signal's reason. */
export function isAborted(signal: unknown, em?: EntityManager): boolean {
  return ((signal ?? (em as { signal?: unknown } | undefined)?.signal) as AbortSignal | undefined)?.aborted === true;
}

/** Why a call can't use the cache, as far as can be told before its automatic flush. */
export function reasonToBypass(
  read: Read,
  populated: Iterable<EntityMetadata>,
  mapped: MappedTables,
): BypassReason | undefined {
  const { em, options } = read;
  if (options.ctx || transactionOf(em)) return 'transaction';
  if (options.refresh) return 'refresh';
  if (options.lockMode != null && options.lockMode !== LockMode.NONE) return 'lock';
  if (isAborted(options.signal, em)) return 'aborted';
  for (const meta of populated) {
    const refusal = classRefusal(meta, mapped);
    if (refusal) return refusal;
  }
  const isShared = em.global && !em.config.get('allowGlobalContext') && read.method !== 'count';
  return isShared || findsHeld(read) ? 'fork state' : undefined;
}
