import type { EntityManager, EntityMetadata } from '@mikro-orm/core';

export type ReadMethod = 'find' | 'findOne' | 'count' | 'findAndCount';
export type Method = (...args: unknown[]) => Promise<unknown>;

/** A call of one of the EntityManager's read methods. */
export interface Read {
  readonly em: EntityManager;
  readonly method: ReadMethod;
  readonly meta: EntityMetadata;
  readonly where: unknown;
  readonly options: Readonly<Record<string, unknown>>;
}

export function callOn(
  em: EntityManager,
  method: ReadMethod,
  meta: EntityMetadata,
  where: unknown,
  options: object,
): Promise<unknown> {
  return (em[method] as Method).call(em, meta.class, where, options);
}
