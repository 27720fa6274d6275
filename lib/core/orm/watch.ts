import type { Configuration } from '@mikro-orm/core';
import { processWide } from '../process-wide';
import { watchLoadEffects } from './hooks/load-effects';
import { watchFlushHooks } from './hooks/running-flush';
import { watchTransactions } from './transactions/contexts';
import { watchUncommitted } from './transactions/uncommitted';

const watched = processWide('watched', () => new WeakSet<Configuration>());

/**
 * Starts to note what dumps need to know and entities don't show. One watch serves all services of an ORM, of
 * either entry. It wraps nothing of the connection, and reads no SQL.
 */
export function watchOrm(config: Configuration): void {
  if (watched.has(config)) return;
  watched.add(config);
  watchLoadEffects(config);
  watchFlushHooks(config);
  watchTransactions(config);
  watchUncommitted(config);
}
