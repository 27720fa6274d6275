import { type EntityMetadata, LockMode } from '@mikro-orm/core';
import { findsHeld } from '../../orm/cache/fork-state';
import type { Read } from '../../orm/cache/read';
import { transactionOf } from '../../orm/transactions/contexts';
import type { Scope } from '../facts/scope';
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

/** Why a call can't use the cache, as far as can be told before its automatic flush. */
export function reasonToBypass(
  read: Read,
  populated: Iterable<EntityMetadata>,
  { tables, isCached }: Scope,
): BypassReason | undefined {
  const { em, options } = read;
  if (options.ctx || transactionOf(em)) return 'transaction';
  if (options.refresh) return 'refresh';
  if (options.lockMode != null && options.lockMode !== LockMode.NONE) return 'lock';
  for (const meta of populated) {
    const table = tables.of(meta);
    if (!table || table.isView) return 'unknown tables';
    if (!isCached(table)) return 'not listed';
  }
  const isShared = em.global && !em.config.get('allowGlobalContext') && read.method !== 'count';
  return isShared || findsHeld(read) ? 'fork state' : undefined;
}
