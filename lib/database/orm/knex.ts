import { processWide } from '../../core/process-wide';
import type { Dialect } from '../dialect';
import { wrapMethod } from '../../core/orm/wrap-method';
import type { Instance, RawRow } from './client';
import { Session } from './session';
import type { Transaction } from '../../core/orm/transactions/transaction';

/** The parts of Knex that every statement of MikroORM 6 passes. */
export interface KnexClient {
  readonly config: object;
  readonly transacting?: boolean;
}
type KnexQuery = { sql: string; bindings?: readonly unknown[]; method?: string; response?: unknown };
type KnexSend = (this: KnexClient, connection: object, query: KnexQuery, ...rest: unknown[]) => Promise<unknown>;

const sessions = processWide('knexSessions', () => new WeakMap<object, Session>());
const ownQueries = processWide('ownQueries', () => new WeakSet<object>());
const knexTransactions = processWide('knexTransactions', () => new WeakMap<object, Transaction>());

/** `instances` has the watched ones, by the configuration that all copies of one share. */
export function watchKnex(knex: KnexClient, instances: WeakMap<object, Instance>): void {
  // On the prototype, from which each transaction makes a client of its own.
  const prototype = knex.constructor.prototype as KnexClient & { _query: KnexSend };
  for (const name of ['_query', '_stream']) {
    wrapMethod<KnexSend>(prototype, name, 'watch', (original) => {
      return function (connection, compiled, ...rest) {
        const owner = instances.get(this.config);
        const send = (): Promise<unknown> => original.call(this, connection, compiled, ...rest);
        // The dialects extend each other, so two of these wrappers can be on one client's way.
        if (!owner || Object.getPrototypeOf(this) !== prototype || ownQueries.has(compiled)) return send();
        const session = sessions.get(connection) ?? watchKnexConnection(this, connection, owner);
        const query = { sql: compiled.sql, params: compiled.bindings ?? [], runsFirstOnly: owner.dialect === 'sqlite' };
        return session.runObserved(query, send).finally(() => {
          if (!this.transacting) session.isLeftOpen = session.isOpen;
          else if (session.transaction) knexTransactions.set(this, session.transaction);
        });
      };
    });
  }
}

function watchKnexConnection(knex: KnexClient, connection: object, instance: Instance): Session {
  const session = new Session(instance, async (sql, bindings = []) => {
    const query: KnexQuery = { sql, bindings, method: 'raw' };
    ownQueries.add(query);
    await (Reflect.get(knex, '_query') as KnexSend).call(knex, connection, query);
    return knexRowsOf(query.response, instance.dialect);
  });
  sessions.set(connection, session);
  return session;
}

/** Knex passes on each driver's own form of response. */
export function knexRowsOf(response: unknown, dialect: Dialect): RawRow[] {
  if (dialect === 'postgresql') return (response as { rows: RawRow[] }).rows;
  return (dialect === 'mysql' ? (response as RawRow[][])[0] : response) as RawRow[];
}

export function knexTransactionOf(context: object): Transaction | undefined {
  return knexTransactions.get((context as { client?: object }).client ?? context);
}
