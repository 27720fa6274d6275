import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { QueryObserver } from '../../database/orm/client';
import type { CacheReportRow } from '../types';

export type Method = (this: EntityManager, ...args: unknown[]) => Promise<unknown>;
export type ReadOptions = Readonly<Record<string, unknown>>;

/** A call of a finder, a lazy load, or the run of a query builder. */
export interface Read {
  readonly em: EntityManager;
  readonly method: CacheReportRow['method'];
  /** The class that it reads first. */
  readonly meta: EntityMetadata;
  readonly where?: unknown;
  readonly options: ReadOptions;
  /** For a lazy load, what it loads, such as `Book.tags`. */
  readonly relation?: string;
  /** Has the ORM do it. Only a finder takes other arguments than it was called with. */
  readonly run: (where: unknown, options: ReadOptions) => Promise<unknown>;
}

/** A statement as the ORM hands it to a connection. */
export interface OrmStatement {
  /** Its SQL with the values in it. */
  readonly text: string;
  /** Whether it is to give only its first row. */
  readonly takesOne: boolean;
  readonly signal: AbortSignal | undefined;
  /** The context of the transaction that it is for. */
  readonly transaction: object | undefined;
  readonly isForReplica: boolean;
  /** Sends it where the ORM meant to. */
  readonly send: () => Promise<unknown>;
  /** Sends it to the primary, since a replica may lag behind a write that has already invalidated its tags. */
  readonly sendToPrimary: (observer: QueryObserver) => Promise<unknown>;
}

export interface ReadHandler {
  answer(read: Read): Promise<unknown>;
}

/** A read whose statements the cache answers. */
export interface CachedCall {
  readonly em: EntityManager;
  answer(statement: OrmStatement): Promise<unknown>;
}
