import type { Configuration } from '@mikro-orm/core';
import { processWide } from '../../core/process-wide';
import type { Client } from '../../database/orm/client';
import { transactionBehind } from '../../core/orm/transactions/contexts';
import type { Transaction } from '../../core/orm/transactions/transaction';
import { wrapMethod } from '../../core/orm/wrap-method';
import type { Method } from './read';
import { inReadContext, type OrmStatement, readContextOf } from './read-context';

/** Awaited after a statement that the ORM has sent and no session has seen. */
export type UnseenListener = (sql: string, transaction: Transaction | undefined) => Promise<void>;

const listeners = processWide('unseenListeners', () => new WeakMap<Configuration, Set<UnseenListener>>());

/** Shows the statements of a miss to its observer, and checks that each statement of the ORM passes a session. */
export function watchStatements(config: Configuration, client: Client): Set<UnseenListener> {
  if (listeners.has(config)) return listeners.get(config)!;
  const onUnseen = new Set<UnseenListener>();
  listeners.set(config, onUnseen);
  client.currentObserver = () => readContextOf(config)?.queryObserver;

  const driver = config.getDriver();
  const primary = driver.getConnection('write');
  wrapMethod<(type?: string) => unknown>(driver, 'getConnection', 'reads', (original) => (type) => {
    // A replica may lag behind a write that has already invalidated its tags.
    const context = type === 'write' ? undefined : readContextOf(config);
    return original.call(driver, context?.observer || context?.lazy?.meta ? 'write' : type);
  });
  wrapMethod<Method>(primary, 'execute', 'reads', (original) => (...args) => {
    const send = (): Promise<unknown> => {
      const { seen } = client;
      return original.apply(primary, args).then((result) => {
        if (client.seen !== seen) return result;
        const { sql } = statementOf(args);
        const transaction = args[3] ? transactionBehind(args[3]) : undefined;
        return Promise.all([...onUnseen].map((listener) => listener(sql, transaction))).then(() => result);
      });
    };
    const observer = readContextOf(config)?.observer;
    return (
      observer?.execute(statementOf(args), (queryObserver) => inReadContext({ config, queryObserver }, send)) ?? send()
    );
  });
  return onUnseen;
}

/** Takes the arguments of `execute`. Its query is a text, a `raw()` fragment, or a builder of the ORM or of Knex. */
export function statementOf([query, params, form, transaction]: unknown[]): OrmStatement {
  type Parts = { sql: string; params?: unknown; bindings?: unknown };
  const builder = query as Parts & { toSQL?(): Parts; toRaw?(): Parts };
  const parts =
    typeof query === 'string' ? { sql: query, params } : (builder.toSQL?.() ?? builder.toRaw?.() ?? builder);
  return {
    sql: parts.sql,
    params: parts.params ?? parts.bindings,
    form,
    isInTransaction: Boolean(transaction),
  };
}
