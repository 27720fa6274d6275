import { ChangeSetType, type EntityManager, type EventArgs, type FlushEventArgs } from '@mikro-orm/core';
import { type Entity, isNew, stateOf } from '../orm/entity/state';
import { CommitWatcher } from '../orm/transactions/commit-watcher';
import { runAsync, type Steps } from '../steps';
import type { GuardedStore } from '../stores/guarded-store';
import type { StaleKeys } from './stale-keys';

/** Evicts the entities that flushes change or delete, once that is committed. It never fails a flush. */
export class Invalidation extends CommitWatcher<string> {
  /** By unit of work, the owners of the many-to-many collections that its running flush writes. */
  readonly #owners = new WeakMap<object, Entity[]>();

  constructor(
    private readonly source: StaleKeys,
    private readonly store: GuardedStore,
    private readonly holdFor = 30_000,
  ) {
    super();
  }

  onFlush({ em, uow }: FlushEventArgs): Promise<void> {
    const owners = uow.getCollectionUpdates().map(({ owner }) => owner as Entity);
    const changes = uow.getChangeSets().filter(({ type }) => type !== ChangeSetType.CREATE);
    const saved = owners.filter((owner) => !isNew(stateOf(owner)));
    const changed = changes.map(({ entity }) => entity as Entity);
    this.#owners.set(uow, saved);
    return this.#tolerate(this.source.prepare(em, changed));
  }

  afterUpdate({ em, entity, changeSet }: EventArgs<Entity>): Promise<void> {
    return this.#tolerate(this.#written(em, () => this.source.keysOf(em, entity, changeSet?.originalEntity)));
  }

  afterDelete(args: EventArgs<Entity>): Promise<void> {
    return this.afterUpdate(args);
  }

  /** A changed collection leaves its owner's row as it is, but not a dump that is kept under its key. */
  afterFlush({ em, uow }: FlushEventArgs): Promise<void> {
    const owners = this.#owners.get(uow) ?? [];
    this.#owners.delete(uow);
    return this.#tolerate(this.#written(em, () => owners.flatMap((owner) => this.source.keptKeysOf(owner))));
  }

  protected committed(keys: Set<string>): Promise<void> {
    return this.#tolerate(this.store.remove([...keys], this.holdFor));
  }

  *#written(em: EntityManager, stale: () => Iterable<string>): Steps<void> {
    const keys = new Set<string>();
    const transaction = em.getTransactionContext<object>();
    try {
      for (const key of stale()) keys.add(key);
    } finally {
      // Even if a `keyFactory` has thrown, the keys found so far are stale.
      if (transaction) this.gather(transaction, keys);
      else yield* this.store.remove([...keys], this.holdFor);
    }
  }

  #tolerate(work: Steps<void>): Promise<void> {
    return runAsync(this.store.tolerate(work, 'A changed entity may stay in the store until its ttl ends.'));
  }
}
