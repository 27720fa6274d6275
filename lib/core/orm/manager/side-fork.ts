import { type EntityManager, FlushMode } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { transactionOf } from '../transactions/contexts';

export interface SideForkOptions {
  /**
   * The transaction that its queries run in: the original fork's while that is open (`'running'`), the original fork's
   * even if it has ended (`'same'`), or the one with this context. Default: `'running'`.
   */
  readonly transaction?: 'running' | 'same' | object;
  /**
   * Who hears of its events: all who listen to the original fork (`'same'`), only entity hooks and the subscribers in
   * the ORM's configuration (`'configured'`), or nobody. Default: `'same'`.
   */
  readonly listeners?: 'same' | 'configured' | 'none';
}

const sideForks = processWide('sideForks', () => new WeakSet<EntityManager>());

/** The reads of a side fork are this package's own, which the automatic cache leaves to the database. */
export const isSideFork = (em: EntityManager): boolean => sideForks.has(em);

/** An empty fork with the filters and the schema of `em`, for reading rows without changing what `em` holds. */
export function sideForkOf(em: EntityManager, options: SideForkOptions = {}): EntityManager {
  const { transaction = 'running', listeners = 'same' } = options;
  const fork = em.fork({
    disableContextResolution: true,
    keepTransactionContext: transaction === 'same',
    freshEventManager: listeners === 'configured',
    cloneEventManager: listeners === 'none',
    flushMode: FlushMode.COMMIT,
  });
  const context = transaction === 'running' ? runningContextOf(em) : transaction;
  if (context && typeof context !== 'string') fork.setTransactionContext(context);

  sideForks.add(fork);
  // A query's `cache: false` doesn't reach those that populate its relations.
  const nothing = (): Promise<void> => Promise.resolve();
  if (em.config.get('resultCache').global) Object.assign(fork, { tryCache: nothing, storeCache: nothing });

  if (listeners === 'none') {
    Object.assign(fork.getEventManager(), { hasListeners: () => false, dispatchEvent: () => undefined });
  }
  return fork;
}

/** The context of the transaction that a fork is in, or `undefined` if there is none or it has ended. */
export function runningContextOf(em: EntityManager): object | undefined {
  return transactionOf(em)?.outcome === 'open' ? em.getTransactionContext<object>() : undefined;
}
