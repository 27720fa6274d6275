import { type EntityManager, type EntityMetadata, FlushMode, ReferenceKind } from '@mikro-orm/core';
import type { Entity } from '../../core/orm/entity/state';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import type { RowQuery } from '../../core/orm/manager/queries';

/** The populate paths of the columns that a query leaves out. */
export function lazyColumnsOf(meta: EntityMetadata): string[] {
  return meta.props
    .filter(({ lazy, persist, inherited }) => lazy && persist !== false && !inherited)
    .filter(
      ({ kind, owner }) =>
        owner || [ReferenceKind.SCALAR, ReferenceKind.EMBEDDED, ReferenceKind.MANY_TO_ONE].includes(kind),
    )
    .filter(({ kind }) => kind !== ReferenceKind.MANY_TO_MANY)
    .map(({ name, embeddedPath }) => embeddedPath?.join('.') ?? name);
}

/** Reads a part of a class's rows into the fork, without a flush and past the ORM's result cache. */
export async function findPage(
  em: EntityManager,
  meta: EntityMetadata,
  query: RowQuery & { orderBy: object; offset: number; limit: number },
): Promise<Entity[]> {
  const options = { ...query, flushMode: FlushMode.COMMIT, cache: false, disableIdentityMap: false };
  return (await em.find(meta.class, {}, options as never)) as Entity[];
}

/** How many rows `em.find` would give. No listener hears of it. */
export function countRows(em: EntityManager, meta: EntityMetadata, where: object, filters: unknown): Promise<number> {
  return sideForkOf(em, { listeners: 'none' }).count(
    meta.class,
    where as never,
    { filters, cache: false, connectionType: 'write' } as never,
  );
}
