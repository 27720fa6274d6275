import { processWide } from '../../process-wide';
import { wrapMethod } from '../wrap-method';
import type { Ask, Client, Row } from './client';
import { Session } from './session';
import type { Transaction } from './transaction';

/** The parts of Kysely that every statement of MikroORM 7 passes. */
export interface KyselyExecutor {
  readonly adapter: object;
  provideConnection(consumer: (connection: object) => unknown, options?: unknown): Promise<unknown>;
}
interface KyselyConnection {
  executeQuery(query: KyselyQuery, ...rest: unknown[]): Promise<{ rows: Row[] }>;
  streamQuery(query: KyselyQuery, ...rest: unknown[]): AsyncIterable<unknown>;
}
type KyselyQuery = { sql: string; parameters: readonly unknown[] };

/** `users` counts the callers that Kysely has handed the connection to. */
type KyselySession = Session & { users?: number };

const sessions = processWide('kyselySessions', () => new WeakMap<object, KyselySession>());

/** `clients` has the watched clients, by their executors' adapter. */
export function watchKysely(executor: KyselyExecutor, clients: WeakMap<object, Client>): void {
  // On the prototype, since a plugin or a schema gives a client another executor.
  const prototype = Object.getPrototypeOf(executor) as object;
  wrapMethod<KyselyExecutor['provideConnection']>(prototype, 'provideConnection', 'watch', (original) => {
    return function (this: KyselyExecutor, consumer, options) {
      const owner = clients.get(this.adapter);
      const watching = (connection: object): unknown => {
        const session = sessions.get(connection) ?? watchKyselyConnection(connection as KyselyConnection, owner!);
        // Only the query cache asks who has a connection, and counting costs each statement a promise.
        if (!owner!.currentObserver) return consumer(connection);
        session.users = (session.users ?? 0) + 1;
        return Promise.resolve(consumer(connection)).finally(() => {
          if (--session.users! === 0) session.isLeftOpen = session.isOpen;
        });
      };
      return original.call(this, owner ? watching : consumer, options);
    };
  });
}

function watchKyselyConnection(connection: KyselyConnection, client: Client): KyselySession {
  let execute = connection.executeQuery.bind(connection);
  const ask: Ask = async (sql, parameters = []) => (await execute({ sql, parameters })).rows;
  const session: KyselySession = new Session(client, ask);
  sessions.set(connection, session);
  wrapMethod<KyselyConnection['executeQuery']>(connection, 'executeQuery', 'watch', (original) => {
    execute = original.bind(connection);
    return (compiled, ...rest) => {
      const query = { sql: compiled.sql, params: compiled.parameters };
      const send = (): Promise<{ rows: Row[] }> => execute(compiled, ...rest);
      if (session.users !== 0) return session.runObserved(query, send, ({ rows }) => rows);
      // Nobody has the connection yet, so this is the statement of a hook that reserves it.
      return session.run(query, send).finally(() => (client.setsOnReserve ||= session.settings.size > 0));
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
  const ask = async (): Promise<unknown> =>
    (context as { getExecutor(): KyselyExecutor })
      .getExecutor()
      .provideConnection((connection) => void (found = sessions.get(connection)?.transaction));
  ask().catch(() => undefined);
  return found;
}
