import type { Configuration } from '@mikro-orm/core';
import { transactionBehind } from '../../core/orm/transactions/contexts';
import type { Transaction } from '../../core/orm/transactions/transaction';
import { wrapMethod } from '../../core/orm/wrap-method';
import { processWide } from '../../core/process-wide';
import type { Client } from '../../database/orm/client';
import { inReadContext, readContextOf } from './read-context';

/** Awaited after a statement that the ORM has sent and no session has seen. */
export type UnseenListener = (sql: string, transaction: Transaction | undefined) => Promise<void>;

type Execute = (...args: unknown[]) => Promise<unknown>;
interface SqlParts {
  readonly sql: string;
  readonly params?: unknown[];
  readonly bindings?: unknown[];
}

const listeners = processWide('unseenListeners', () => new WeakMap<Configuration, Set<UnseenListener>>());

/** Hands the statements of a cached call to that call, and checks that each statement of the ORM passes a session. */
export function watchStatements(config: Configuration, client: Client): Set<UnseenListener> {
  if (listeners.has(config)) return listeners.get(config)!;
  const onUnseen = new Set<UnseenListener>();
  listeners.set(config, onUnseen);
  client.currentObserver = () => readContextOf(config)?.observer;

  const driver = config.getDriver();
  const primary = driver.getConnection('write');
  wrapMethod<Execute>(primary, 'execute', 'unseen', (original) => async (...args) => {
    const { seen } = client;
    const result = await original.apply(primary, args);
    if (client.seen !== seen) return result;
    const transaction = args[3] ? transactionBehind(args[3]) : undefined;
    await Promise.all([...onUnseen].map((listener) => listener(partsOf(args).sql, transaction)));
    return result;
  });

  const { replicas = [] } = driver as unknown as { replicas?: object[] };
  for (const connection of [primary, ...replicas]) {
    wrapMethod<Execute>(connection, 'execute', 'cache', (original) => (...args) => {
      const context = readContextOf(config);
      const [, , form = 'all', transaction, settings] = args;
      const send = (): Promise<unknown> => original.apply(connection, args);
      if (!context?.call || !context.isStatement || (form !== 'all' && form !== 'get')) return send();
      // The ORM sends statements of its own when it connects on first use.
      context.isStatement = false;
      const { sql, params, bindings } = partsOf(args);
      const isForReplica = connection !== primary;
      return context.call.answer({
        text: driver.getPlatform().formatQuery(sql, params ?? bindings ?? []),
        takesOne: form === 'get',
        signal: (settings as { signal?: AbortSignal } | undefined)?.signal,
        transaction: transaction as object | undefined,
        isForReplica,
        send,
        sendToPrimary: (observer) =>
          inReadContext(
            { config, call: context.call, observer },
            isForReplica ? () => (primary.execute as Execute)(...args) : send,
          ),
      });
    });
  }
  return onUnseen;
}

/** Takes the arguments of `execute`. Its query is a text, a `raw()` fragment, or a builder of the ORM or of Knex. */
function partsOf([query, params]: unknown[]): SqlParts {
  if (typeof query === 'string') return { sql: query, params: params as unknown[] };
  const builder = query as SqlParts & { toSQL?(): SqlParts; toRaw?(): SqlParts };
  return builder.toSQL?.() ?? builder.toRaw?.() ?? builder;
}
