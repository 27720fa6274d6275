import { AsyncLocalStorage } from 'node:async_hooks';
import type { Configuration } from '@mikro-orm/core';
import { processWide } from '../../core/process-wide';
import type { QueryObserver } from '../../database/orm/client';
import type { CachedCall, ReadHandler } from './read';

/** What the reads that run within a call belong to. With nothing but `config`, they ask the database. */
export interface ReadContext {
  readonly config: Configuration;
  /** Takes the reads that are no part of `call`. */
  readonly handler?: ReadHandler;
  readonly call?: CachedCall;
  /** Until a query builder has sent its statement. Plain SQL, as a hook may send it, is never cached. */
  isStatement?: boolean;
  /** While the application's filters run for a call that may become a graph. */
  readonly isInFilter?: boolean;
  /** While the statement of a miss is on its way to a connection. */
  readonly observer?: QueryObserver;
  hasEnded?: true;
}

const contexts = processWide('readContexts', () => ({ storage: new AsyncLocalStorage<ReadContext>(), running: 0 }));

export async function inReadContext<T>(context: ReadContext, work: () => Promise<T>): Promise<T> {
  contexts.running++;
  try {
    return await contexts.storage.run(context, work);
  } finally {
    // A connection or a timer that was started meanwhile keeps the context for good.
    context.hasEnded = true;
    // Before Node 24, a storage slows every promise of the process until it is disabled. `run` enables it again.
    if (--contexts.running === 0) contexts.storage.disable();
  }
}

export function readContextOf(config: Configuration): ReadContext | undefined {
  const context = currentContext();
  return context?.config === config ? context : undefined;
}

/** The call that the running code is a part of, in whichever ORM. */
export function currentCall(): CachedCall | undefined {
  return currentContext()?.call;
}

function currentContext(): ReadContext | undefined {
  const context = contexts.running > 0 ? contexts.storage.getStore() : undefined;
  return context?.hasEnded ? undefined : context;
}
