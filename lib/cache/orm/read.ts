import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { Entity } from '../../core/orm/entity/state';
import type { QueryObserver } from '../../database/orm/client';
import type { CacheReportRow } from '../types';

export type Method = (this: EntityManager, ...args: unknown[]) => Promise<unknown>;
export type ReadOptions = Readonly<Record<string, unknown>>;

/** A call of a finder, a lazy load, or the run of a query builder. */
export interface Read {
  readonly em: EntityManager;
  /** The EntityManager whose finder was called, if that only stands for the fork, as `orm.em` does in a request. */
  readonly via?: EntityManager;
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
  /** While its result may still become a graph. */
  watcher?: CallWatcher;
  answer(statement: OrmStatement): Promise<unknown>;
}

/** One time that the ORM has asked for the filters of a class. */
export interface FilterUse {
  readonly meta: EntityMetadata;
  /** The `filters` option, as the call and the relation that led there have made it. */
  readonly filters: unknown;
  /** Otherwise it has asked the read's `via`, which has filters of its own. The ORM does that for joined relations. */
  readonly isOfFork: boolean;
}

/** Told what goes into the result of one call, apart from the rows of its own statements. */
export interface CallWatcher {
  /** The fork has been flushed or used by other code, or the call has made a read that is no part of it. */
  disturbed(): void;
  /** The ORM has taken a row for this entity, which it may have held before. */
  met(entity: Entity): void;
  filtered(use: FilterUse, conditions: unknown[]): void;
}
