import { type Configuration, type EntityManager, LockMode } from '@mikro-orm/core';
import { isSideFork } from '../../core/orm/manager/side-fork';
import { processWide } from '../../core/process-wide';
import type { BypassReason } from '../types';
import type { Read, ReadHandler, ReadOptions } from './read';
import { currentCall, inReadContext, readContextOf } from './read-context';

/** An ORM is in here while it has an automatic service. The wrappers change nothing for any other. */
export const automaticHandlers = processWide('automaticHandlers', () => new WeakMap<Configuration, ReadHandler>());

/** Who takes a read that begins now, if anybody does. */
export function handlerOf(config: Configuration): ReadHandler | undefined {
  const context = readContextOf(config);
  return context ? context.handler : automaticHandlers.get(config);
}

/** Runs the work with all its reads left to the ORM. */
export function uncached<T>(config: Configuration, work: () => Promise<T>): Promise<T> {
  return inReadContext({ config }, work);
}

/** Hands a read to the cache, unless it is the ORM's own way to do a larger one. */
export function dispatch(read: Read, handler: ReadHandler): Promise<unknown> {
  const { em, where, options } = read;
  const run = (): Promise<unknown> => read.run(where, options);
  // `cache: false` asks the database, and any other `cache` is meant for the ORM's own result cache.
  const isForOrm = options.cache !== undefined || em.config.get('resultCache').global || isSideFork(em);
  const outer = currentCall();
  const isNested = outer?.em === em && read.method !== 'queryBuilder' && !readContextOf(em.config)?.isInFilter;
  if (isNested && !isForOrm && !reasonToBypass(em, options)) return run();
  // The larger call's result may now rest on rows that are not among its own.
  outer?.watcher?.disturbed();
  return isNested || isForOrm ? uncached(em.config, run) : handler.answer(read);
}

/** Why a call can't use the cache, as far as its options and its fork tell. */
export function reasonToBypass(em: EntityManager, options: ReadOptions): BypassReason | undefined {
  if (options.ctx || em.getTransactionContext()) return 'transaction';
  if (options.refresh) return 'refresh';
  if (options.lockMode != null && options.lockMode !== LockMode.NONE) return 'lock';
  return signalOf(em, options)?.aborted ? 'aborted' : undefined;
}

/** A call without a signal of its own has that of its fork. */
export function signalOf(em: EntityManager, options: ReadOptions): AbortSignal | undefined {
  return (options.signal ?? Reflect.get(em, 'signal')) as AbortSignal | undefined;
}
