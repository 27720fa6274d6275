import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { OrmStatement } from './read-context';

export type ReadMethod = 'find' | 'findOne' | 'count' | 'findAndCount';
export type Method = (...args: unknown[]) => Promise<unknown>;
export type ReadOptions = Readonly<Record<string, unknown>>;

export const READ_METHODS: readonly ReadMethod[] = ['find', 'findOne', 'count', 'findAndCount'];

/** A call of one of the EntityManager's read methods. */
export interface Read {
  readonly em: EntityManager;
  readonly method: ReadMethod;
  readonly meta: EntityMetadata;
  readonly where: unknown;
  readonly options: ReadOptions;
  /** The application has called the ORM, and doesn't know of the cache. */
  readonly isAutomatic?: true;
  /** Calls the ORM's own method, on any fork. */
  readonly run: (em: EntityManager, where: unknown, options: ReadOptions) => Promise<unknown>;
}

/** One statement of a lazy load. */
export interface LazyStatement {
  readonly em: EntityManager;
  readonly meta: EntityMetadata;
  readonly statement: OrmStatement;
  readonly signal: unknown;
  readonly send: () => Promise<unknown>;
}
