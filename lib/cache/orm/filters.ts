import { type EntityManager, type EntityMetadata, QueryHelper } from '@mikro-orm/core';
import { isObject } from '../../core/options';
import { entityNameOf } from '../../core/orm/metadata/classes';

export interface WithFilters {
  applyFilters(
    this: void,
    type: unknown,
    where: unknown,
    filters: unknown,
    kind: string,
    options?: unknown,
  ): Promise<unknown>;
}

/** The conditions that `applyFilters` has added to `where`, as a flat list. */
export function filterPartOf(result: unknown, where: unknown): unknown[] {
  if (result === where || !isObject(result)) return [];
  const keys = Reflect.ownKeys(result);
  if (keys.length === 1 && Array.isArray(result.$and)) return result.$and.flatMap((part) => filterPartOf(part, where));
  return keys.length > 0 ? [result] : [];
}

/**
 * What the fork's filters put on a class for a call with these options: first as the call has them, and then as each
 * relation to it that has filter options of its own does. `undefined` stands for one that throws.
 */
export async function evaluateFilters(
  em: EntityManager,
  meta: EntityMetadata,
  options: Readonly<Record<string, unknown>>,
): Promise<(unknown[] | undefined)[]> {
  const variants = [options.filters];
  for (const { prop } of meta.root.referencingProperties) {
    if (prop.filters !== undefined) {
      variants.push(QueryHelper.mergePropertyFilters(prop.filters, options.filters as never));
    }
  }
  const results: (unknown[] | undefined)[] = [];
  for (const filters of variants) {
    const where = {};
    const applied = (em as unknown as WithFilters).applyFilters(
      entityNameOf(meta),
      where,
      filters ?? {},
      'read',
      options,
    );
    results.push(
      await applied.then(
        (result) => filterPartOf(result, where),
        () => undefined,
      ),
    );
  }
  return results;
}
