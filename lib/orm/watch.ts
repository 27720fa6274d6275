import type { Configuration } from '@mikro-orm/core';
import { processWide } from '../process-wide';
import { watchUncommittedWrites } from './entity/trust-marks';
import { watchLoadEffects } from './hooks/load-effects';
import { watchFlushHooks } from './hooks/running-flush';
import type { Host } from './manager/context';
import { watchTransactions } from './transactions/contexts';

const watched = processWide('watched', () => new WeakSet<Configuration>());

/** Starts to note what dumps need to know and entities don't show. One watch serves all services of an ORM. */
export function watchOrm(host: Host): void {
  watchUncommittedWrites(host);
  if (watched.has(host.config)) return;
  watched.add(host.config);
  watchLoadEffects(host.config);
  watchFlushHooks(host.config);
  watchTransactions(host.config);
}
