import { Naming } from '../../core/dump/naming';
import { Catalog } from '../../core/model/catalog';
import { keptKey, type KeyRules } from '../../core/model/keys';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import { runAsync } from '../../core/steps';
import type { GuardedStore } from '../../core/stores/guarded-store';
import { RowReader } from '../row-reader';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

/** The service's store, and the setting that says how long an overwritten row may not be stored again. */
export interface RestoreStore {
  readonly invalidateOnFlush?: boolean | { holdFor?: number };
  readonly store: GuardedStore;
}

const USUAL_HOLD = 30_000;

/** The store keys of the rows that a restore has written. */
export interface WrittenKeys {
  overwritten: string[];
  others: string[];
}

/** The keys under which the store may hold these rows, as the database has them now. */
export async function storeKeysOf(some: readonly RestoreRow[], rows: RestoreRows, rules: KeyRules): Promise<string[]> {
  const { em, context } = rows.sql;
  const naming = new Naming(rules, Catalog.of(em.config));
  // A custom store key may read any property, so make it from an entity that a query has returned.
  const custom = some.filter(({ plan }) => rules.isCustom(plan));
  const read = await new RowReader(sideForkOf(em, { transaction: context, listeners: 'configured' })).read(
    custom.map((row) => rows.addressOf(row)),
  );
  const keys = read.flatMap((entity) => (entity ? naming.storeKeysOf(entity) : []));
  for (const { plan, entity } of some) {
    const key = rules.isCustom(plan) ? undefined : naming.primaryKeyOf(entity);
    if (key !== undefined) keys.push(key, keptKey(key));
  }
  return keys;
}

export async function evict(
  { overwritten, others }: WrittenKeys,
  { store, invalidateOnFlush: hold }: RestoreStore,
): Promise<void> {
  const holdFor = hold ? ((hold === true ? undefined : hold.holdFor) ?? USUAL_HOLD) : undefined;
  const consequence = 'A restored entity may stay in the store as it was, until its ttl ends.';
  const removals = [store.remove([...new Set(overwritten)], holdFor), store.remove(others)];
  await Promise.all(removals.map((removal) => runAsync(store.tolerate(removal, consequence))));
}
