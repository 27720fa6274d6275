import type { EntityManager } from '@mikro-orm/core';
import type { Naming } from '../core/dump/naming';
import { keptKey } from '../core/model/keys';
import type { Plan } from '../core/model/plan';
import { formerSelf, readChildren, readSavedRows, Wiped } from './orm/before-flush';
import { snapshotOf } from '../core/orm/entity/snapshots';
import { type Entity, isInitialized, type Snapshot, stateOf } from '../core/orm/entity/state';
import { schemaOf } from '../core/orm/manager/identity-map';
import type { Field } from '../core/orm/metadata/fields';
import { type Steps, wait } from '../core/steps';

/** Finds every key that an entity may be stored under, before and after a flush has changed it. */
export class StaleKeys {
  readonly #readFromRow = new WeakMap<Entity, string[] | undefined>();

  constructor(private readonly naming: Naming) {}

  /** An entity whose custom key is not loaded can tell it only through its row, which is about to change. */
  *prepare(em: EntityManager, entities: Entity[]): Steps<void> {
    const { naming } = this;
    const groups = new Map<string, Entity[]>();
    for (const entity of entities) {
      const plan = naming.planOf(entity);
      if (!naming.rules.isCustom(plan) || this.#knowsKey(entity, plan)) continue;
      const name = JSON.stringify([plan.name, schemaOf(stateOf(entity), naming.catalog.config)]);
      if (!groups.has(name)) groups.set(name, []);
      groups.get(name)!.push(entity);
    }
    for (const group of groups.values()) {
      const plan = naming.planOf(group[0]);
      const rows = yield* wait(readSavedRows(em, plan.meta, group, this.#lazyKeyFieldsOf(plan)));
      const byId = new Map(rows.map((row) => [naming.primaryKeyOf(row), naming.storeKeysOf(row)]));
      for (const entity of group) this.#readFromRow.set(entity, byId.get(naming.primaryKeyOf(entity)));
    }
  }

  /** Called after the entity's row is written. `saved` is its snapshot from before. */
  *keysOf(em: EntityManager, entity: Entity, saved: Snapshot | undefined): Iterable<string> {
    const read = this.#readFromRow.get(entity);
    this.#readFromRow.delete(entity);
    yield* read ?? this.naming.storeKeysOf(entity);
    if (read) return;

    const plan = this.naming.planOf(entity);
    const changed = saved
      ? plan.snapshots.changedSince(entity, saved, [...plan.primary, ...this.#keyFieldsOf(plan)])
      : [];
    if (changed.length > 0) yield* this.naming.storeKeysOf(formerSelf(em, entity, plan, changed, saved!));
  }

  /** The keys of the rows that these collections have in the database. */
  *ofChildren(em: EntityManager, collections: readonly Wiped[]): Steps<string[]> {
    const keys: string[][] = [];
    for (const collection of collections) {
      const plan = this.naming.catalog.byClass(collection.prop.targetMeta!.class)!;
      const children = yield* wait(readChildren(em, collection, this.#lazyKeyFieldsOf(plan)));
      keys.push(children.flatMap((child) => this.naming.storeKeysOf(child)));
    }
    return keys.flat();
  }

  keptKeysOf(entity: Entity): string[] {
    return this.naming.keysOf(entity).map(keptKey);
  }

  /** It goes by the snapshot, since a property can have been given a value without ever being read. */
  #knowsKey(entity: Entity, plan: Plan): boolean {
    const state = stateOf(entity);
    const saved = snapshotOf(state) ?? {};
    const isRead = ({ snapshotKeys: keys }: Field): boolean => keys.length === 0 || keys.some((key) => key in saved);
    return isInitialized(state) && this.#keyFieldsOf(plan).every(isRead);
  }

  #lazyKeyFieldsOf(plan: Plan): string[] {
    return this.#keyFieldsOf(plan).flatMap((field) => (field.lazy ? field.name : []));
  }

  /** A `keyFactory` may read any column. */
  #keyFieldsOf(plan: Plan): readonly Field[] {
    const { rules } = this.naming;
    const named = rules.fieldsOf(plan) ?? [];
    return rules.factory ? plan.besideKey.filter((field) => !field.lazy || named.includes(field)) : named;
  }
}
