import { randomUUID } from 'node:crypto';
import { isPromise } from 'node:util/types';
import type { Configuration } from '@mikro-orm/core';
import { processWide } from '../../core/process-wide';
import { dialectOf } from '../dialect';
import { IS_VERSION_6 } from '../../core/orm/entity/state';
import { findTransactionsWith } from '../../core/orm/transactions/contexts';
import { wrapMethod } from '../../core/orm/wrap-method';
import { Client, type Instance } from './client';
import { type KnexClient, knexTransactionOf, watchKnex } from './knex';
import { type KyselyExecutor, kyselyTransactionOf, watchKysely } from './kysely';
import { Session } from './session';
import type { Transaction } from '../../core/orm/transactions/transaction';

/** The ORM's connection to its primary database. */
interface OrmConnection {
  client?: { client: KnexClient };
  connected?: boolean;
  getClient(): { getExecutor(): KyselyExecutor };
}

/** The connection's methods that make a client and that must exist, and the client's that each statement passes. */
const METHODS = IS_VERSION_6
  ? { connecting: ['createKnex', 'connect'], needed: ['execute', 'createKnex'], sending: '_query' }
  : {
      connecting: ['createKysely', 'initClient'],
      needed: ['execute', 'createKysely', 'getClient'],
      sending: 'provideConnection',
    };

/** A Kysely or Knex instance, and the method through which its statements pass. */
export interface Attachment {
  readonly instance: unknown;
  readonly method: unknown;
}

const clients = processWide('clients', () => new WeakMap<Configuration, Client>());
/** By an object that all copies of a Kysely or Knex instance share. */
const instances = processWide('instances', () => new WeakMap<object, Instance>());

/** Watches the statements of an ORM's client from now on, also across reconnects. Replicas take no writes. */
export function watchClient(config: Configuration): Client | undefined {
  const dialect = dialectOf(config);
  if (!dialect || clients.has(config)) return clients.get(config);
  const client = new Client(dialect);
  clients.set(config, client);
  findTransactionsWith(watchedTransactionOf);

  const connection = connectionOf(config);
  const attach = (): void => {
    attachTo(config, client, true);
  };
  for (const name of METHODS.connecting) {
    wrapMethod(connection, name, 'watch', (original) => (...args: unknown[]) => {
      const result = original.apply(connection, args);
      return isPromise(result) ? result.then(attach) : attach();
    });
  }
  if (dialect === 'sqlite') watchScripts(connection, client);
  if (IS_VERSION_6 || connection.connected) attach();
  return client;
}

/** Watches the Kysely or Knex instance that the ORM has now. A caller can tell by the result when that is replaced. */
export function attachTo(config: Configuration, client: Client, isNew = false): Attachment {
  const connection = connectionOf(config);
  const runner = IS_VERSION_6 ? connection.client?.client : connection.getClient().getExecutor();
  const instance = runner && ('adapter' in runner ? runner.adapter : runner.config);
  if (instance && !instances.get(instance)?.clients.has(client)) {
    const watched = instances.get(instance) ?? { dialect: client.dialect, clients: new Set<Client>() };
    watched.clients.add(client);
    instances.set(instance, watched);
    if (IS_VERSION_6) watchKnex(runner as KnexClient, instances);
    else watchKysely(runner as KyselyExecutor, instances);
    Object.assign(client, {
      instanceId: randomUUID(),
      lastSession: undefined,
      setsOnReserve: false,
      hasMissedWrites: !isNew,
    });
    for (const listener of client.connectListeners) listener();
  }
  return { instance, method: runner && Reflect.get(runner, METHODS.sending) };
}

/** The name of a method that has to be wrapped to see all statements, and is not there. */
export function missingMethodOf(config: Configuration): string | undefined {
  const connection = connectionOf(config);
  const missing = METHODS.needed.find((name) => typeof Reflect.get(connection, name) !== 'function');
  if (missing || !(IS_VERSION_6 ? connection.client : connection.connected)) return missing;
  const { method } = attachTo(config, clients.get(config)!);
  return typeof method === 'function' ? undefined : METHODS.sending;
}

function connectionOf(config: Configuration): OrmConnection {
  return config.getDriver().getConnection('write') as unknown as OrmConnection;
}

/** SQLite's driver runs scripts by itself, around Kysely and Knex. */
function watchScripts(connection: object, client: Client): void {
  const alone = { dialect: client.dialect, clients: new Set([client]) };
  const sessionOf = (): Session => new Session(alone, () => Promise.reject(new Error('A script has no connection.')));
  // `executeDump` runs at once on the one connection, inside whatever transaction that has.
  wrapMethod<(sql: string) => Promise<void>>(connection, 'executeDump', 'watch', (original) => (sql) => {
    const session = (client.lastSession as Session | undefined) ?? sessionOf();
    const result = session.run({ sql, params: [] }, () => original.call(connection, sql));
    return result.finally(() => {
      session.isLeftOpen = session.isOpen;
    });
  });
  wrapMethod<(path: string) => Promise<void>>(connection, 'loadFile', 'watch', (original) => (path) => {
    return sessionOf().run({ sql: 'alter schema', params: [] }, () => original.call(connection, path));
  });
}

/** The transaction behind a context of the ORM, if its statements are watched and its connection is free to ask. */
function watchedTransactionOf(context: object): Transaction | undefined {
  return IS_VERSION_6 ? knexTransactionOf(context) : kyselyTransactionOf(context);
}
