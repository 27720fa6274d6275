import { type EntityManager, type EntityMetadata, FlushMode } from '@mikro-orm/core';
import type { Snapshot } from '../../core/orm/entity/state';
import { sideForkOf } from '../../core/orm/manager/side-fork';

/** The options of `em.find` that choose rows. */
export interface KeyQuery {
  readonly where?: object;
  readonly orderBy?: object;
  readonly limit?: number;
  readonly filters?: unknown;
}

interface Finder {
  find(...args: unknown[]): Promise<Snapshot[]>;
}

/**
 * The flat primary keys of the rows that `em.find` gives, in their database form. The query is the ORM's own, with its
 * filters, but its rows are taken from the driver before they become entities, which would cost ten times as much.
 */
export async function findKeys(em: EntityManager, meta: EntityMetadata, query: KeyQuery): Promise<unknown[][]> {
  const fork = sideForkOf(em, { listeners: 'none' });
  const driver: Finder = em.getDriver();
  let rows: Snapshot[] = [];
  const find: Finder['find'] = async (...args) => {
    rows = await driver.find(...args);
    return [];
  };
  const get = (_: Finder, name: string): unknown => {
    const member: unknown = name === 'find' ? find : Reflect.get(driver, name);
    // The driver has private fields, so its methods must run on itself.
    return typeof member === 'function' && name !== 'constructor' ? member.bind(driver) : member;
  };
  Object.assign(fork, { driver: new Proxy(driver, { get }) });

  const { where = {}, orderBy = [], ...rest } = query;
  const order = [orderBy, meta.primaryKeys.map((name) => ({ [name]: 'asc' }))].flat();
  // The filters of a related class apply only if its relation is selected.
  const related = meta.relations.filter(
    ({ kind, owner, embedded, lazy }) => /:1$/.test(kind) && owner && !embedded && !lazy,
  );
  const fields = [...new Set([...meta.primaryKeys, ...related.map(({ name }) => name)])];
  const options = { fields, flushMode: FlushMode.COMMIT, cache: false, disableIdentityMap: false };
  await fork.find(meta.class, where as never, { ...rest, ...options, populate: [], orderBy: order } as never);
  return rows.map((row) => keyIn(row, meta));
}

function keyIn(row: Snapshot, meta: EntityMetadata): unknown[] {
  return meta.getPrimaryProps().flatMap(({ name, targetMeta }): unknown[] => {
    const part = row[name];
    // A filter of the related class makes the ORM join it, and give an object in place of its key.
    const isJoined = targetMeta && typeof part === 'object' && part !== null && targetMeta.primaryKeys[0] in part;
    return isJoined ? keyIn(part as Snapshot, targetMeta) : [part].flat(Infinity);
  });
}
