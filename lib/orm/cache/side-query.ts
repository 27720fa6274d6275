import { AsyncLocalStorage } from 'node:async_hooks';
import { type Configuration, type EntityMetadata, FlushMode } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { sideForkOf } from '../manager/side-fork';
import { wrapMethod } from '../wrap-method';
import { filterPartOf, type WithFilters } from './filters';
import { callOn, type Read } from './read';

export interface ReadObserver {
  /** Awaited before each statement is sent. */
  beforeStatement(sql: string): Promise<void>;
  /** Told of the conditions that filters put on a class. */
  filtered(meta: EntityMetadata, conditions: unknown[]): void;
}

const observers = processWide('readObservers', () => new AsyncLocalStorage<{ observer?: ReadObserver }>());

export function watchReads(config: Configuration): void {
  const driver = config.getDriver();
  const primary = driver.getConnection('write');
  wrapMethod<(type?: string) => unknown>(
    driver,
    'getConnection',
    'reads',
    (original) => (type) => original.call(driver, observers.getStore()?.observer ? 'write' : type),
  );
  wrapMethod(primary, 'execute', 'reads', (original) => (...args: unknown[]) => {
    const observer = observers.getStore()?.observer;
    if (!observer) return original.apply(primary, args);
    return observer.beforeStatement(sqlOf(args[0])).then(() => original.apply(primary, args));
  });
}

function sqlOf(query: unknown): string {
  if (typeof query === 'string') return query;
  const builder = query as { toSQL?(): { sql: string }; toRaw?(): { sql: string }; sql: string };
  return (builder.toSQL?.() ?? builder.toRaw?.() ?? builder).sql;
}

/** Runs a read on the primary, in a fork that holds nothing and fires no hooks, with the caller's filters. */
export async function readAside({ em, method, meta, where, options }: Read, observer: ReadObserver): Promise<unknown> {
  // The ORM may connect on first use, with statements that are no part of this read.
  await em.getConnection('write').ensureConnection();
  const fork = sideForkOf(em, { transaction: 'none', listeners: 'none' });
  const applyFilters: WithFilters['applyFilters'] = async (type, condition, ...rest) => {
    // A filter may itself query, through the caller's fork.
    const result = await observers.run({}, () => (em as unknown as WithFilters).applyFilters(type, condition, ...rest));
    observer.filtered(em.getMetadata().get(type as never), filterPartOf(result, condition));
    return result;
  };
  Object.assign(fork, { applyFilters });

  const own = { ...options, flushMode: FlushMode.COMMIT, cache: false, disableIdentityMap: false };
  const context: { observer?: ReadObserver } = { observer };
  try {
    return await observers.run(context, () => callOn(fork, method, meta, where, own));
  } finally {
    // A connection that was opened meanwhile keeps this context.
    context.observer = undefined;
  }
}
