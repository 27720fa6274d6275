import { AsyncLocalStorage } from 'node:async_hooks';
import type { Configuration, EntityMetadata } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import type { Entity } from '../entity/state';
import { wrapMethod } from '../wrap-method';

/** What the driver was asked to write, which says more than its SQL does. */
export interface DriverWrite {
  readonly verb: 'insert' | 'update' | 'delete';
  readonly meta: EntityMetadata;
  /** A condition for each row or set of rows, and the values that they get. Either list may be empty. */
  readonly wheres: readonly unknown[];
  readonly rows: readonly Entity[];
}

const running = processWide('driverWrites', () => new AsyncLocalStorage<DriverWrite | undefined>());

/** The verb, and the places of the condition, the data and the options among the arguments. */
const METHODS: Record<string, readonly [DriverWrite['verb'], number, number, number]> = {
  nativeInsert: ['insert', -1, 1, 2],
  nativeInsertMany: ['insert', -1, 1, 2],
  nativeUpdate: ['update', 1, 2, 3],
  nativeUpdateMany: ['update', 1, 2, 3],
  nativeDelete: ['delete', 1, -1, 2],
};

export function watchDriverWrites(config: Configuration): void {
  const driver = config.getDriver();
  for (const [name, [verb, where, data, options]] of Object.entries(METHODS)) {
    wrapMethod(driver, name, 'writes', (original) => (...args: unknown[]) => {
      const listAt = (at: number): unknown[] =>
        at < 0 ? [] : name.endsWith('Many') ? (args[at] as unknown[]) : [args[at]];
      const meta = driver.getMetadata().find<object>(args[0] as never) as EntityMetadata | undefined;
      // An upsert may meet any row that has one of its unique values, and a transform may change the SQL.
      const isPlain = !(args[options] as { upsert?: boolean } | undefined)?.upsert && !args[options + 1];
      const write = meta && isPlain ? { verb, meta, wheres: listAt(where), rows: listAt(data) as Entity[] } : undefined;
      return running.run(write, () => original.apply(driver, args));
    });
  }
}

/** The call of the driver that the statement which is being sent belongs to. */
export function runningDriverWrite(): DriverWrite | undefined {
  return running.getStore();
}
