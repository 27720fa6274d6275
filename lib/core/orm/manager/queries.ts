import { AsyncLocalStorage } from 'node:async_hooks';
import { type Collection, type EntityManager, type EntityMetadata, type FindOptions, FlushMode } from '@mikro-orm/core';
import { queryChunksOf } from '../../chunks';
import { isCollection, isEdited } from '../entity/collections';
import { type Entity, stateOf } from '../entity/state';
import type { Field } from '../metadata/fields';
import { wrapMethod } from '../wrap-method';

export type Where = Record<string, unknown>;

/** The condition for a flat primary key. */
export function whereKey(meta: EntityMetadata, key: readonly unknown[]): Where {
  const [first] = meta.primaryKeys;
  if (key.length === 1 && meta.primaryKeys.length === 1) return { [first]: key[0] };
  const parts = [...key];
  const take = (owner: EntityMetadata): unknown[] =>
    owner.getPrimaryProps().map((prop) => {
      if (!prop.targetMeta || prop.mapToPk) return parts.shift();
      const inner = take(prop.targetMeta);
      return inner.length === 1 ? inner[0] : inner.flat(Infinity);
    });
  return Object.fromEntries(take(meta).map((value, index) => [meta.primaryKeys[index], value]));
}

export interface RowQuery {
  schema: string | undefined;
  /** Lazy properties to load as well. */
  populate?: string[];
  refresh?: boolean;
  filters?: FindOptions<object>['filters'];
  /** `'write'` reads from the primary, past any replica. */
  connectionType?: 'write';
}

/** Reads rows into the fork, with its filters and transaction and without a flush. With `many`, a condition may match several. */
export async function findRows(
  em: EntityManager,
  meta: EntityMetadata,
  wheres: Where[],
  query: RowQuery,
  many = false,
): Promise<Entity[]> {
  const options = (): never =>
    ({ ...query, flushMode: FlushMode.COMMIT, cache: false, disableIdentityMap: false }) as never;
  if (wheres.length === 1 && !many) {
    const row = (await em.findOne(meta.class, wheres[0] as never, options())) as Entity | null;
    return row ? [row] : [];
  }
  const [name] = Object.keys(wheres[0]);
  const listable = wheres.every(
    (where) => Object.keys(where).length === 1 && name in where && !Array.isArray(where[name]),
  );
  const rows: Entity[][] = [];
  for (const chunk of queryChunksOf(wheres, listable ? 'simple' : 'composite')) {
    const where = listable ? { [name]: { $in: chunk.map((item) => item[name]) } } : { $or: chunk };
    rows.push((await em.find(meta.class, where as never, options())) as Entity[]);
  }
  return rows.flat();
}

/**
 * Keeps a lazy load away from the automatic cache. The ORM's types lack this option there. Each call needs options of
 * its own, since version 6 writes into them, among other things the schema of its fork.
 */
const uncached = (): never => ({ cache: false }) as never;

/** Loads one property of entities of one class and fork, leaving their hints and pending edits as they are. */
export async function populateField(
  em: EntityManager,
  entities: Entity[],
  field: Field | undefined,
  path: string,
): Promise<void> {
  const contexts = entities.map((entity) => stateOf(entity).__serializationContext);
  const before = contexts.map(({ populate, fields, exclude }) => ({
    populate,
    exclude,
    fields: fields && new Set(fields),
  }));
  // `populate` would drop what was added to an unloaded collection, where `init` keeps it.
  const edited = new Set(
    field?.role === 'many'
      ? entities.filter((entity) => isCollection(entity[field.name]) && isEdited(entity[field.name]))
      : [],
  );

  await withoutFlush(em, async () => {
    await em.populate(
      entities.filter((entity) => !edited.has(entity)),
      [path] as never,
      uncached(),
    );
    for (const entity of edited) await (entity[field!.name] as Collection<object>).init(uncached());
  });
  contexts.forEach((context, index) => Object.assign(context, before[index]));
}

const quiet = new AsyncLocalStorage<true>();

/**
 * Switches off the automatic flush for the queries of `work` alone. `em.populate` takes no flush mode, and the fork's
 * own mode can't be read, so it can't be changed and put back.
 */
function withoutFlush(em: EntityManager, work: () => Promise<void>): Promise<void> {
  wrapMethod(em, 'tryFlush', 'quiet', (original) => async (...args: unknown[]) => {
    if (!quiet.getStore()) await original.apply(em, args);
  });
  return quiet.run(true, work);
}
