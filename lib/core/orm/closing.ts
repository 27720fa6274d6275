import type { Configuration } from '@mikro-orm/core';
import { processWide } from '../process-wide';
import { wrapMethod } from './wrap-method';

const tasks = processWide('closingTasks', () => new WeakMap<Configuration, Set<() => Promise<void>>>());

/** Has `orm.close()` and `orm.reconnect()` wait for a task, once their last write has ended. Returns a way to cancel. */
export function onClose(config: Configuration, task: () => Promise<void>): () => void {
  const own = tasks.get(config) ?? new Set();
  tasks.set(config, own.add(task));
  const driver = config.getDriver();
  wrapMethod<(...args: unknown[]) => Promise<void>>(driver, 'close', 'closing', (original) => (...args) => {
    return original.apply(driver, args).finally(() => Promise.all([...own].map((run) => run())));
  });
  return () => {
    own.delete(task);
  };
}
