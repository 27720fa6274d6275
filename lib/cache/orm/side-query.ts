import { FlushMode } from '@mikro-orm/core';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import { filterPartOf, type WithFilters } from './filters';
import type { Method, Read } from './read';
import { inReadContext, type OrmStatement, type ReadObserver } from './read-context';

/** Runs a read on the primary, in a fork that holds nothing and fires no hooks, with the caller's filters. */
export function readAside({ em, where, options, run }: Read, observer: ReadObserver): Promise<unknown> {
  const { config } = em;
  const fork = sideForkOf(em, { transaction: 'none', listeners: 'none' });
  const applyFilters: WithFilters['applyFilters'] = async (type, condition, ...rest) => {
    // A filter may itself query through the caller's fork, and that is no part of this read.
    const result = await inReadContext({ config }, () =>
      (em as unknown as WithFilters).applyFilters(type, condition, ...rest),
    );
    observer.filtered(em.getMetadata().get(type as never), filterPartOf(result, condition));
    return result;
  };
  Object.assign(fork, { applyFilters });
  const own = {
    ...options,
    flushMode: FlushMode.COMMIT,
    cache: false,
    disableIdentityMap: false,
    connectionType: 'write',
  };
  return inReadContext({ config, observer }, () => run(fork, where, own));
}

/** Sends one of a read's earlier statements again, with the logging and the signal that the ORM would give it now. */
export function repeatStatement(
  { em, options }: Read,
  { sql, params, form }: OrmStatement,
  observer: ReadObserver,
): Promise<unknown> {
  const connection = em.getConnection('write');
  const own = em as unknown as Record<string, object | undefined>;
  const { signal = own.signal, inflightQueryAbortStrategy = own.inflightQueryAbortStrategy } = options;
  const logging = {
    id: em.id,
    ...own.loggerContext,
    ...(options.loggerContext as object),
    ...(options.logging as object),
  };
  const settings = signal ? { ...logging, signal, inflightQueryAbortStrategy } : logging;
  return inReadContext({ config: em.config, observer }, () =>
    (connection.execute as Method).call(connection, sql, params, form, undefined, settings),
  );
}
