import { ChangeSetType, type EntityManager, type EventArgs, type FlushEventArgs } from '@mikro-orm/core';
import type { Entity, Snapshot } from '../orm/internals';
import { CommitWatcher } from '../orm/transactions';
import { runAsync, type Steps } from '../steps';
import type { StoreAccess } from './access';

/** Tells which keys a flush makes stale. */
export interface KeySource {
  /** Called before the rows of these entities are written. */
  prepare(em: EntityManager, entities: Entity[]): Steps<void>;
  /** Called after. `saved` is the entity's snapshot from before. */
  keysOf(em: EntityManager, entity: Entity, saved: Snapshot | undefined): Iterable<string>;
}

/** Evicts the entities that flushes change or delete, once that is committed. It never fails a flush. */
export class Invalidation extends CommitWatcher<string> {
  constructor(
    private readonly source: KeySource,
    private readonly access: StoreAccess,
    private readonly holdFor = 30_000,
  ) {
    super();
  }

  onFlush({ em, uow }: FlushEventArgs): Promise<void> {
    const changes = uow.getChangeSets().filter(({ type }) => type !== ChangeSetType.CREATE);
    return this.#tolerate(
      this.source.prepare(
        em,
        changes.map(({ entity }) => entity as Entity),
      ),
    );
  }

  afterUpdate(args: EventArgs<Entity>): Promise<void> {
    return this.#tolerate(this.#written(args));
  }

  afterDelete(args: EventArgs<Entity>): Promise<void> {
    return this.afterUpdate(args);
  }

  protected committed(keys: Set<string>): Promise<void> {
    return this.#tolerate(this.access.remove([...keys], this.holdFor));
  }

  *#written({ em, entity, changeSet }: EventArgs<Entity>): Steps<void> {
    const keys = new Set<string>();
    const transaction = em.getTransactionContext<object>();
    try {
      for (const key of this.source.keysOf(em, entity, changeSet?.originalEntity)) keys.add(key);
    } finally {
      // Even if a `keyFactory` has thrown, the keys found so far are stale.
      if (transaction) this.gather(transaction, keys);
      else yield* this.access.remove([...keys], this.holdFor);
    }
  }

  #tolerate(work: Steps<void>): Promise<void> {
    return runAsync(this.access.tolerate(work, 'A changed entity may stay in the store until its ttl ends.'));
  }
}
