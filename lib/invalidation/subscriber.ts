import { ChangeSetType, type EntityManager } from '@mikro-orm/core';
import { writesOf } from './orm/before-flush';
import type { Entity } from '../core/orm/entity/state';
import { type EventData, intercept, type Interceptor } from '../core/orm/hooks/events';
import { type Host, subscribe } from '../core/orm/manager/context';
import { transactionOf } from '../core/orm/transactions/contexts';
import { runAsync, type Steps } from '../core/steps';
import type { GuardedStore } from '../core/stores/guarded-store';
import { Eviction } from './eviction';
import type { StaleKeys } from './stale-keys';

/** Evicts the entities that flushes change or delete, once that is committed. It never fails a flush. */
export class Invalidation {
  /** By fork, the keys that its running flush makes stale by its collections, for which no event comes. */
  readonly #ofCollections = new WeakMap<EntityManager, string[]>();
  readonly #outsideTransactions = new WeakMap<EntityManager, Eviction>();
  #isDetached = false;

  constructor(
    private readonly keys: StaleKeys,
    private readonly store: GuardedStore,
    private readonly holdFor = 30_000,
  ) {}

  /** It runs around the user's listeners, which can add to a flush or throw. */
  watch(host: Host): void {
    // The ORM dispatches an entity's events only if something listens.
    subscribe(host, { afterUpdate() {}, afterDelete() {} });
    const around = (events: Parameters<typeof intercept>[1], interceptor: Interceptor): void =>
      intercept(host.config, events, () => !this.#isDetached, interceptor);
    around(['onFlush'], async ({ em }, dispatch) => {
      await dispatch();
      await this.#tolerate(this.#prepare(em));
    });
    around(['afterUpdate', 'afterDelete'], (args, dispatch) => this.#afterWrite(args, dispatch));
    // The flush's own transaction has ended by `afterFlush`, and commits its collections too.
    around(['beforeTransactionCommit'], ({ em }, dispatch) => {
      if (transactionOf(em)) this.#addCollections(em);
      return dispatch();
    });
    around(['afterFlush'], async ({ em }, dispatch) => {
      this.#addCollections(em);
      await this.#outsideTransactions.get(em)?.afterCommit();
      await dispatch();
    });
  }

  /** From now on a flush evicts nothing. An open transaction still evicts what it has flushed so far. */
  detach(): void {
    this.#isDetached = true;
  }

  *#prepare(em: EntityManager): Steps<void> {
    this.#ofCollections.delete(em);
    const { changed, owners, attached, wiped } = writesOf(em);
    const keys = owners.flatMap((owner) => this.keys.keptKeysOf(owner));
    this.#ofCollections.set(em, keys);
    yield* this.keys.prepare(em, [...changed, ...attached]);
    for (const item of attached) keys.push(...this.keys.keysOf(em, item, undefined));
    for (const key of yield* this.keys.ofChildren(em, wiped)) keys.push(key);
  }

  #addCollections(em: EntityManager): void {
    const keys = this.#ofCollections.get(em) ?? [];
    this.#ofCollections.delete(em);
    for (const key of keys) this.#evictionFor(em).add(key);
  }

  async #afterWrite({ em, entity, changeSet }: EventData, dispatch: () => unknown): Promise<void> {
    await this.#tolerate(this.#add(em, entity, changeSet?.originalEntity));
    try {
      await dispatch();
    } catch (error) {
      // The rest of the batch is written, and gets no event.
      for (const { entity, originalEntity, persisted, type } of em.getUnitOfWork(false).getChangeSets()) {
        if (persisted && type !== ChangeSetType.CREATE) await this.#tolerate(this.#add(em, entity, originalEntity));
      }
      await this.#outsideTransactions.get(em)?.afterCommit();
      throw error;
    }
  }

  /** Key by key, since those found so far are stale even if a `keyFactory` throws. */
  // eslint-disable-next-line require-yield
  *#add(em: EntityManager, entity: Entity, saved: Entity | undefined): Steps<void> {
    for (const key of this.keys.keysOf(em, entity, saved)) this.#evictionFor(em).add(key);
  }

  #evictionFor(em: EntityManager): Eviction {
    const evict = (keys: string[]): Promise<void> => this.#tolerate(this.store.remove(keys, this.holdFor));
    const transaction = transactionOf(em);
    if (transaction?.outcome === 'open') return transaction.join(this, () => new Eviction(evict, false));
    if (!this.#outsideTransactions.has(em)) this.#outsideTransactions.set(em, new Eviction(evict, true));
    return this.#outsideTransactions.get(em)!;
  }

  #tolerate(work: Steps<void>): Promise<void> {
    return runAsync(this.store.tolerate(work, 'A changed entity may stay in the store until its ttl ends.'));
  }
}
