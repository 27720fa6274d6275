import { isPromise } from 'node:util/types';
import type { Configuration } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { dialectOf } from '../dialect';
import { IS_VERSION_6 } from '../entity/state';
import { wrapMethod } from '../wrap-method';
import { type Client, Session } from './session';
import type { Transaction } from './transaction';

/** The parts of Kysely (version 7) and Knex (version 6) that every statement passes. */
interface KyselyExecutor {
  readonly adapter: object;
  provideConnection(consumer: (connection: object) => unknown, options?: unknown): Promise<unknown>;
}
interface KnexClient {
  readonly config: object;
  readonly transacting?: boolean;
}
type KyselyQuery<Result> = (this: object, query: { sql: string }, ...rest: unknown[]) => Result;
type KnexQuery = (this: KnexClient, connection: object, query: { sql: string }, ...rest: unknown[]) => Promise<unknown>;

/** By the ORM's configuration, and by an object that all copies of a client share. */
const clients = processWide('clients', () => new WeakMap<object, Client>());
const sessions = processWide('sessions', () => new WeakMap<object, Session>());
const knexTransactions = processWide('knexTransactions', () => new WeakMap<object, Transaction>());

/** Watches the statements of an ORM's client from now on, also across reconnects. Replicas take no writes. */
export function watchClient(config: Configuration): Client | undefined {
  const dialect = dialectOf(config);
  if (!dialect || clients.has(config)) return clients.get(config);
  const client: Client = { dialect, writeListeners: [] };
  clients.set(config, client);

  const connection = config.getDriver().getConnection('write') as unknown as {
    client?: { client: KnexClient };
    connected?: boolean;
    getClient(): { getExecutor(): KyselyExecutor };
  };
  const attach = IS_VERSION_6
    ? () => connection.client && watchKnex(connection.client.client, client)
    : () => watchKysely(connection.getClient().getExecutor(), client);
  for (const name of IS_VERSION_6 ? ['createKnex', 'connect'] : ['createKysely', 'initClient']) {
    wrapMethod(connection, name, 'watch', (original) => (...args: unknown[]) => {
      const result = original.apply(connection, args);
      return isPromise(result) ? result.then(attach) : void attach();
    });
  }
  // On SQLite, these go around the client.
  for (const name of ['executeDump', 'loadFile']) {
    wrapMethod<(text: string) => Promise<void>>(
      connection,
      name,
      'watch',
      (original) => (text) => new Session(client).run(name, () => original.call(connection, text)),
    );
  }
  if (IS_VERSION_6 || connection.connected) attach();
  return client;
}

function watchKysely(executor: KyselyExecutor, client: Client): void {
  clients.set(executor.adapter, client);
  // On the prototype, since a plugin or a schema gives a client another executor.
  wrapMethod<KyselyExecutor['provideConnection']>(
    Object.getPrototypeOf(executor) as object,
    'provideConnection',
    'watch',
    (original) =>
      function (this: KyselyExecutor, consumer, options) {
        const owner = clients.get(this.adapter);
        const watching = (connection: object): unknown => {
          if (!sessions.has(connection)) watchKyselyConnection(connection, new Session(owner!));
          return consumer(connection);
        };
        return original.call(this, owner ? watching : consumer, options);
      },
  );
}

function watchKyselyConnection(connection: object, session: Session): void {
  sessions.set(connection, session);
  wrapMethod<KyselyQuery<Promise<unknown>>>(
    connection,
    'executeQuery',
    'watch',
    (original) =>
      (query, ...rest) =>
        session.run(query.sql, () => original.call(connection, query, ...rest)),
  );
  wrapMethod<KyselyQuery<AsyncIterable<unknown>>>(
    connection,
    'streamQuery',
    'watch',
    (original) =>
      (query, ...rest) =>
        session.stream(query.sql, () => original.call(connection, query, ...rest)),
  );
}

function watchKnex(knex: KnexClient, client: Client): void {
  clients.set(knex.config, client);
  for (const name of ['_query', '_stream']) {
    // On the prototype, from which each transaction makes a client of its own.
    wrapMethod<KnexQuery>(
      knex.constructor.prototype as object,
      name,
      'watch',
      (original) =>
        function (connection, query, ...rest) {
          const owner = clients.get(this.config);
          if (owner && !sessions.has(connection)) sessions.set(connection, new Session(owner));
          const session = sessions.get(connection);
          // The dialects extend each other, so two of these can be on one client's way.
          if (!session || Object.getPrototypeOf(this) !== knex.constructor.prototype) {
            return original.call(this, connection, query, ...rest);
          }
          const result = session.run(query.sql, () => original.call(this, connection, query, ...rest));
          if (this.transacting && session.transaction) knexTransactions.set(this, session.transaction);
          return result;
        },
    );
  }
}

/** The transaction behind a context of the ORM, if its statements are watched and its connection is free to ask. */
export function watchedTransactionOf(context: object): Transaction | undefined {
  if (IS_VERSION_6) return knexTransactions.get((context as { client?: object }).client ?? context);
  let found: Transaction | undefined;
  const ask = async (): Promise<unknown> =>
    (context as { getExecutor(): KyselyExecutor })
      .getExecutor()
      .provideConnection((connection) => void (found = sessions.get(connection)?.transaction));
  ask().catch(() => undefined);
  return found;
}
