import { type EntityManager, FlushMode } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { transactionOf } from '../transactions/contexts';

export interface SideForkOptions {
  /**
   * The transaction that its queries run in: the original fork's while that is open (`'running'`), the original fork's
   * even if it has ended (`'same'`), none, or the one with this context. Default: `'running'`.
   */
  readonly transaction?: 'running' | 'same' | 'none' | object;
  /**
   * Who hears of its events: all who listen to the original fork (`'same'`), only entity hooks and the subscribers in
   * the ORM's configuration (`'configured'`), those but for `onLoad` (`'no onLoad'`), or nobody. Default: `'same'`.
   */
  readonly listeners?: 'same' | 'configured' | 'no onLoad' | 'none';
  /** Keeps the original fork's flush mode. Default: no query flushes it. */
  readonly keepFlushMode?: boolean;
}

const sideForks = processWide('sideForks', () => new WeakSet<EntityManager>());

/** The reads of a side fork are this package's own, which the automatic cache leaves to the database. */
export const isSideFork = (em: EntityManager): boolean => sideForks.has(em);

/** An empty fork with the filters and the schema of `em`, for reading rows without changing what `em` holds. */
export function sideForkOf(em: EntityManager, options: SideForkOptions = {}): EntityManager {
  const { transaction = 'running', listeners = 'same', keepFlushMode } = options;
  const fork = em.fork({
    disableContextResolution: true,
    keepTransactionContext: transaction === 'same',
    freshEventManager: listeners === 'configured' || listeners === 'no onLoad',
    cloneEventManager: listeners === 'none',
    flushMode: keepFlushMode ? undefined : FlushMode.COMMIT,
  });
  const context = transaction === 'running' ? runningContextOf(em) : transaction;
  if (context && typeof context !== 'string') fork.setTransactionContext(context);

  sideForks.add(fork);

  const events = fork.getEventManager() as unknown as { dispatchEvent(event: string, ...rest: unknown[]): unknown };
  if (listeners === 'none') Object.assign(events, { hasListeners: () => false, dispatchEvent: () => undefined });
  if (listeners === 'no onLoad') {
    const dispatch = events.dispatchEvent.bind(events);
    events.dispatchEvent = (event, ...rest) => (event === 'onLoad' ? undefined : dispatch(event, ...rest));
  }
  return fork;
}

/** The context of the transaction that a fork is in, or `undefined` if there is none or it has ended. */
export function runningContextOf(em: EntityManager): object | undefined {
  return transactionOf(em)?.outcome === 'open' ? em.getTransactionContext<object>() : undefined;
}
