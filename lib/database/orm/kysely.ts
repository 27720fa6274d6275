import { processWide } from '../../core/process-wide';
import { wrapMethod } from '../../core/orm/wrap-method';
import type { Ask, Instance, RawRow } from './client';
import { Session } from './session';
import type { Transaction } from '../../core/orm/transactions/transaction';

/** The parts of Kysely that every statement of MikroORM 7 passes. */
export interface KyselyExecutor {
  readonly adapter: object;
  provideConnection(consumer: (connection: object) => unknown, options?: unknown): Promise<unknown>;
}
interface KyselyConnection {
  executeQuery(query: KyselyQuery, ...rest: unknown[]): Promise<{ rows: RawRow[] }>;
  streamQuery(query: KyselyQuery, ...rest: unknown[]): AsyncIterable<unknown>;
}
type KyselyQuery = { sql: string; parameters: readonly unknown[] };

/** `isLent` tells whether Kysely has handed the connection to a caller, and is missing where nobody asks. */
type KyselySession = Session & { isLent?: boolean };

const ignore = (): void => undefined;
const sessions = processWide('kyselySessions', () => new WeakMap<object, KyselySession>());

/** `instances` has the watched ones, by their executors' adapter. */
export function watchKysely(executor: KyselyExecutor, instances: WeakMap<object, Instance>): void {
  // On the prototype, since a plugin or a schema gives a client another executor.
  const prototype = Object.getPrototypeOf(executor) as object;
  wrapMethod<KyselyExecutor['provideConnection']>(prototype, 'provideConnection', 'watch', (original) => {
    return function (this: KyselyExecutor, consumer, options) {
      const owner = instances.get(this.adapter);
      if (!owner) return original.call(this, consumer, options);
      return original.call(this, (connection) => lend(connection, owner, consumer), options);
    };
  });
}

function lend(connection: object, instance: Instance, consumer: (connection: object) => unknown): unknown {
  const session = sessions.get(connection) ?? watchKyselyConnection(connection as KyselyConnection, instance);
  // Only the query cache asks who has a connection. A transaction has it throughout, and hands it to each statement.
  const isAsked = [...instance.clients].some(({ currentObserver }) => currentObserver);
  return isAsked && !session.isLent ? lendOnce(session, connection, consumer) : consumer(connection);
}

function lendOnce(session: KyselySession, connection: object, consumer: (connection: object) => unknown): unknown {
  session.isLent = true;
  const takeBack = (): void => {
    session.isLent = false;
    session.isLeftOpen = session.isOpen;
  };
  try {
    const result = Promise.resolve(consumer(connection));
    result.then(takeBack, takeBack);
    return result;
  } catch (error) {
    takeBack();
    throw error;
  }
}

function watchKyselyConnection(connection: KyselyConnection, instance: Instance): KyselySession {
  let execute = connection.executeQuery.bind(connection);
  const ask: Ask = async (sql, parameters = []) => (await execute({ sql, parameters })).rows;
  const session: KyselySession = new Session(instance, ask);
  sessions.set(connection, session);
  wrapMethod<KyselyConnection['executeQuery']>(connection, 'executeQuery', 'watch', (original) => {
    execute = original.bind(connection);
    return (...args) => {
      const query = { sql: args[0].sql, params: args[0].parameters };
      const send = (): Promise<{ rows: RawRow[] }> => execute(...args);
      if (session.isLent !== false) return session.runObserved(query, send);
      // Nobody has the connection yet, so this is the statement of a hook that reserves it.
      return session.run(query, send).finally(() => {
        for (const client of instance.clients) client.setsOnReserve ||= session.settings.size > 0;
      });
    };
  });
  wrapMethod<KyselyConnection['streamQuery']>(connection, 'streamQuery', 'watch', (original) => {
    return (query, ...rest) =>
      session.stream({ sql: query.sql, params: query.parameters }, () => original.call(connection, query, ...rest));
  });
  return session;
}

export function kyselyTransactionOf(context: object): Transaction | undefined {
  let found: Transaction | undefined;
  // A transaction's executor hands over its connection at once, unless a statement is running on it.
  try {
    (context as { getExecutor(): KyselyExecutor })
      .getExecutor()
      .provideConnection((connection) => {
        found = sessions.get(connection)?.transaction;
      })
      .catch(ignore);
  } catch {
    // It has ended, or is no transaction of Kysely's.
  }
  return found;
}
