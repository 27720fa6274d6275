import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { queryChunksOf } from '../../core/chunks';
import { DumpError } from '../../core/errors';
import { type Entity, IS_VERSION_6, isInitialized, stateOf } from '../../core/orm/entity/state';
import { flatKeyOf, heldEntitiesOf } from '../../core/orm/manager/identity-map';
import { whereKey } from '../../core/orm/manager/queries';
import { metadataOf } from '../../core/orm/metadata/classes';

export function subclassesOf(em: EntityManager, meta: EntityMetadata): EntityMetadata[] {
  return metadataOf(em.config).filter((other) => !other.abstract && other.class?.prototype instanceof meta.class);
}

/**
 * Runs a query so that each row gets its real subclass, or refuses. Version 6 can leave a row in the base class if the
 * fork had a reference to it. This drops such references from `em`, so pass only a side fork.
 */
export async function withRealClasses(
  em: EntityManager,
  meta: EntityMetadata,
  schema: string | undefined,
  find: () => Promise<Entity[]>,
): Promise<Entity[]> {
  if (!IS_VERSION_6 || !meta.root.discriminatorColumn) return find();
  for (const entity of [...heldEntitiesOf(em, meta)]) {
    if (!isInitialized(stateOf(entity))) em.getUnitOfWork(false).getIdentityMap().delete(entity);
  }
  const rows = await find();
  const wheres = rows.map((row) => whereKey(meta, flatKeyOf(row)));
  // The query itself makes references if its rows point at each other, so count each subclass's rows to check.
  for (const { class: subclass, className } of subclassesOf(em, meta)) {
    let count = 0;
    for (const $or of queryChunksOf(wheres, 'composite')) {
      count += await em.count(subclass, { $or }, { schema, filters: false });
    }
    if (count <= rows.filter((row) => row instanceof subclass).length) continue;
    const message = 'This version of MikroORM has read such a row as one of its base class. Upgrade to version 7.';
    throw new DumpError('UNSUPPORTED_VALUE', message, { path: className });
  }
  return rows;
}
