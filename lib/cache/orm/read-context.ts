import { AsyncLocalStorage } from 'node:async_hooks';
import type { Configuration, EntityManager, EntityMetadata } from '@mikro-orm/core';
import { processWide } from '../../core/process-wide';
import type { QueryObserver } from '../../database/orm/client';

/** A statement as the ORM hands it to its connection. */
export interface OrmStatement {
  readonly sql: string;
  readonly params: unknown;
  /** Whether it is to give all rows, or only the first. */
  readonly form: unknown;
  readonly isInTransaction: boolean;
}

/** Follows the query of a miss. */
export interface ReadObserver {
  /** Runs in place of each statement. `send` sends it, and shows it to an observer as it passes its connection. */
  execute(statement: OrmStatement, send: (observer?: QueryObserver) => Promise<unknown>): Promise<unknown>;
  /** Told of the conditions that filters put on a class. */
  filtered(meta: EntityMetadata, conditions: unknown[]): void;
}

/** A load of a relation or a reference that the fork lacks, such as `em.populate`. */
export interface LazyLoad {
  readonly em: EntityManager;
  /** While the driver reads rows for it, their class. */
  readonly meta?: EntityMetadata;
}

/** What the reads that run within a call belong to. With nothing but `config`, they ask the database. */
export interface ReadContext {
  readonly config: Configuration;
  readonly observer?: ReadObserver;
  /** For one statement of a miss. */
  readonly queryObserver?: QueryObserver;
  readonly lazy?: LazyLoad;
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
  const context = contexts.running > 0 ? contexts.storage.getStore() : undefined;
  return context?.config === config && !context.hasEnded ? context : undefined;
}
