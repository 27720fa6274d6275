import { type EntityManager, TransactionContext } from '@mikro-orm/core';
import { stateOf } from '../../core/orm/entity/state';
import { runningContextOf, sideForkOf } from '../../core/orm/manager/side-fork';
import { metadataOf } from '../../core/orm/metadata/classes';
import type { Sql } from './sql';

/** A side fork for reading the restored rows inside the transaction. `em` gets its entities only after success. */
export class Staging {
  readonly fork: EntityManager;
  readonly #em: EntityManager;

  constructor({ em, context }: Sql) {
    this.#em = em;
    this.fork = sideForkOf(em, { transaction: context });
  }

  /** Makes a hook's queries on the global EntityManager join the transaction. Outside it, they could wait forever. */
  run<T>(work: () => Promise<T>): Promise<T> {
    return TransactionContext.create(this.fork, work);
  }

  /**
   * Moves the entities into `em`, as `em.transactional()` does. It moves none and gives `false` if `em` has an instance
   * of one of their rows, or if a listener has left work for a flush.
   */
  handOver(): boolean {
    const em = this.#em;
    const fork = this.fork;
    const context = runningContextOf(em);
    if (context) fork.setTransactionContext(context);
    else fork.resetTransactionContext();

    const staged = fork.getUnitOfWork(false);
    if (staged.getPersistStack().size > 0 || staged.getRemoveStack().size > 0) return false;
    const from = staged.getIdentityMap();
    const to = em.getUnitOfWork(false).getIdentityMap();
    for (const { root } of metadataOf(em.config)) {
      const held = to.getStore(root);
      if (held.size > 0 && [...from.getStore(root).keys()].some((hash) => held.has(hash))) return false;
    }
    for (const entity of from) {
      to.store(entity);
      stateOf(entity).__em = em;
    }
    from.clear();
    return true;
  }
}
