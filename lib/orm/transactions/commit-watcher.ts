import type { EntityManager, EventSubscriber, TransactionEventArgs } from '@mikro-orm/core';

export function isSavepoint(transaction: object): boolean {
  return 'savepointName' in transaction;
}

/** A subscriber that gathers items for each outermost transaction, and hands them over when that commits. */
export abstract class CommitWatcher<Item> implements EventSubscriber {
  readonly #gathered = new WeakMap<object, Set<Item>>();
  readonly #parents = new WeakMap<object, object>();
  readonly #starting = new WeakMap<EntityManager, object | undefined>();

  protected abstract committed(items: Set<Item>): void | Promise<void>;

  protected gather(transaction: object, items: Iterable<Item>): void {
    const root = this.#rootOf(transaction);
    const gathered = this.#gathered.get(root) ?? new Set();
    for (const item of items) gathered.add(item);
    this.#gathered.set(root, gathered);
  }

  // Version 7 announces a savepoint with its parent first and itself second, and keeps no link between them.
  beforeTransactionStart({ em, transaction }: TransactionEventArgs): void {
    this.#starting.set(em, transaction as object | undefined);
  }

  afterTransactionStart({ em, transaction }: TransactionEventArgs): void {
    const parent = this.#starting.get(em);
    if (parent && isSavepoint(transaction as object)) this.#parents.set(transaction as object, parent);
  }

  async afterTransactionCommit({ transaction }: TransactionEventArgs): Promise<void> {
    const items = this.#gathered.get(transaction as object);
    this.#gathered.delete(transaction as object);
    if (items) await this.committed(items);
  }

  #rootOf(transaction: object): object {
    const parent = this.#parents.get(transaction) ?? linkedParent(transaction);
    return parent ? this.#rootOf(parent) : transaction;
  }
}

/** Version 6 fires no events for a savepoint, but links it to its parent. */
function linkedParent(transaction: object): object | undefined {
  const link = Object.getOwnPropertySymbols(transaction).find((symbol) => symbol.description === 'parentTransaction');
  return link && (Reflect.get(transaction, link) as object);
}
