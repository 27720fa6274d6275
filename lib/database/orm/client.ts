import type { Dialect } from '../dialect';
import type { Write } from '../sql/write';
import type { Transaction } from '../../core/orm/transactions/transaction';

export type RawRow = Record<string, unknown>;
/** Sends a query of our own on one connection. Neither the ORM's log nor the connection's session sees it. */
export type Ask = (sql: string, params?: readonly unknown[]) => Promise<RawRow[]>;

/** An SQL text on its way to the database. */
export interface Query {
  readonly sql: string;
  readonly params: readonly unknown[];
  /** The driver ignores all statements of a text but the first, as SQLite's does on version 6. */
  readonly runsFirstOnly?: boolean;
}

/** What a listener has made of a write. */
export interface Effect {
  /** Called for each transaction that the write may commit with. */
  addTo(transaction: Transaction): void;
  /** No transaction holds the write back, as on a MyISAM table. */
  readonly isImmediate: boolean;
}

/** What can be told of one connection of the pool. */
export interface SessionState {
  readonly ask: Ask;
  readonly transaction: Transaction | undefined;
  /** Whether a transaction was begun and not ended, so that a read may show what others can't see. */
  readonly isOpen: boolean;
  /** Whether it went back to the pool in that state, as after `em.execute('begin')`. */
  readonly isLeftOpen: boolean;
  /** The settings that statements have changed on it, such as `search_path`. */
  readonly settings: ReadonlySet<string>;
}

/** Shown a query just before it is sent. */
export type QueryObserver = (query: Query, session: SessionState) => void;

/** What is watched of one ORM's database client. It lasts across reconnects. */
export class Client {
  /** Each is awaited before a write is sent, and never fails. */
  readonly writeListeners = new Set<(write: Write, query: Query, session: SessionState) => Promise<Effect>>();
  /** Each is awaited before a connection begins a transaction, and never fails. */
  readonly beginListeners = new Set<(session: SessionState) => Promise<void>>();
  /** Each is called when the ORM has a new Kysely or Knex instance, which may lead to another database. */
  readonly connectListeners = new Set<() => void>();
  /** Gives the observer of the query that is being sent, if that has one. */
  currentObserver: (() => QueryObserver | undefined) | undefined;
  /** Random, and new for each Kysely or Knex instance. */
  instanceId = '';
  /** How many SQL texts the sessions have seen. It stands still if a wrapper is lost. */
  seen = 0;
  /** The connection that was used last, which is the one that a pool tends to hand out next. */
  lastSession: SessionState | undefined;
  /** Whether a statement has changed a setting while a connection was being reserved, as a tenant's hook does. */
  setsOnReserve = false;
  /** The settings that statements have ever changed on any of its connections. */
  readonly changedSettings = new Set<string>();
  /** Counts SQLite's pragmas that change what a query gives. */
  pragmas = 0;
  /** Whether an instance was found in use that had not been watched from its start. */
  hasMissedWrites = false;

  constructor(readonly dialect: Dialect) {}
}

/** A Kysely or Knex instance. Several ORMs may share one, and each is then told of all its statements. */
export interface Instance {
  readonly dialect: Dialect;
  readonly clients: Set<Client>;
}
