import type { Configuration } from '@mikro-orm/core';
import { noteBegin, noteEnd } from '../../core/orm/transactions/contexts';
import { markMappedRows, markRowsOf } from '../../core/orm/transactions/uncommitted';
import { wrapMethod } from '../../core/orm/wrap-method';

type Begin = (...args: [options?: { ctx?: object }]) => Promise<object>;
type End = (...args: [context: object, ...rest: unknown[]]) => Promise<void>;

/**
 * Tells the core what the ORM's events don't: the transactions that were begun on the connection itself, and the rows
 * that a query builder or raw SQL has read in one. It reads no SQL, and may be called any number of times.
 */
export function watchConnection(config: Configuration): void {
  const driver = config.getDriver();
  const connection = driver.getConnection('write');
  wrapMethod<Begin>(connection, 'begin', 'watch', (original) => async (...args) => {
    const outer = args[0]?.ctx;
    const context = await original.apply(connection, args);
    noteBegin(context, outer);
    return context;
  });
  for (const step of ['commit', 'rollback'] as const) {
    wrapMethod<End>(connection, step, 'watch', (original) => async (...args) => {
      await original.apply(connection, args);
      await noteEnd(args[0], step);
    });
  }
  markRowsOf(connection, 'execute', (args) => args[3]);
  markRowsOf(connection, 'stream', (args) => args[2]);
  markMappedRows(driver);
}
