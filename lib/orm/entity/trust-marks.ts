import type { Configuration, FlushEventArgs, TransactionEventArgs } from '@mikro-orm/core';
import { type Host, subscribe } from '../manager/context';
import { CommitWatcher, isSavepoint } from '../transactions/commit-watcher';
import { noteFlushed } from '../transactions/own-writes';
import { type EntityState, IS_VERSION_6, stateOf } from './state';

// An entity can look clean to the ORM and still not be what the database holds. These marks last as long as the
// entity does, and are kept on its state because a WeakSet would cost more than the rest of a load's bookkeeping.
const FROM_DUMP = Symbol.for('mikro-orm-dump.fromDump');
const UNCOMMITTED = Symbol.for('mikro-orm-dump.uncommitted');

type Marked = EntityState & { [FROM_DUMP]?: true; [UNCOMMITTED]?: 'until commit' | 'for good' };

export function markFromDump(state: Marked): void {
  state[FROM_DUMP] = true;
}

export function isFromDump(state: Marked): boolean {
  return state[FROM_DUMP] === true;
}

/** Whether it may show writes of a transaction that is still open, or was rolled back. */
export function isUncommitted(state: Marked): boolean {
  return state[UNCOMMITTED] !== undefined;
}

class UncommittedWrites extends CommitWatcher<Marked> {
  // Both events: a flush that fails has no `afterFlush`, and later `onFlush` listeners can add change sets.
  onFlush({ em, uow }: FlushEventArgs): void {
    const transaction = em.getTransactionContext<object>();
    if (!transaction) return;
    const states: Marked[] = uow.getChangeSets().map(({ entity }) => stateOf(entity));
    // Version 6 doesn't tell how a savepoint ended.
    if (IS_VERSION_6 && isSavepoint(transaction)) for (const state of states) state[UNCOMMITTED] = 'for good';
    else for (const state of states) state[UNCOMMITTED] ??= 'until commit';
    this.gather(transaction, states);
    for (const { entity } of uow.getChangeSets()) noteFlushed(em, entity);
  }

  afterFlush(args: FlushEventArgs): void {
    this.onFlush(args);
  }

  // A rollback restores no snapshot, and any row that was read meanwhile may show the lost writes.
  afterTransactionRollback({ em }: TransactionEventArgs): void {
    for (const entity of em.getUnitOfWork(false).getIdentityMap()) {
      (stateOf(entity) as Marked)[UNCOMMITTED] = 'for good';
    }
  }

  protected committed(states: Set<Marked>): void {
    for (const state of states) if (state[UNCOMMITTED] === 'until commit') state[UNCOMMITTED] = undefined;
  }
}

const watchers = new WeakMap<Configuration, UncommittedWrites>();

/** One watcher serves all services of an ORM. */
export function watchUncommittedWrites(host: Host): void {
  const known = watchers.get(host.config);
  if (known) return host.em?.getEventManager().registerSubscriber(known);
  const watcher = new UncommittedWrites();
  watchers.set(host.config, watcher);
  subscribe(host, watcher);
}
