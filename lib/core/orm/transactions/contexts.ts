import type { Configuration, EntityManager } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { type Condition, intercept } from '../hooks/events';
import { wrapMethod } from '../wrap-method';
import { Transaction } from './transaction';

/** Knows more of a context's transaction than the ORM's events tell, because it sees the transaction's statements. */
export type TransactionFinder = (context: object) => Transaction | undefined;

const transactions = processWide('transactions', () => new WeakMap<object, Transaction>());
const plugged = processWide('transactionFinder', (): { finder?: TransactionFinder } => ({}));

export function findTransactionsWith(finder: TransactionFinder): void {
  plugged.finder = finder;
}

/** The outermost transaction of a context of the ORM, which may be a savepoint's. */
export function transactionBehind(context: object): Transaction {
  let transaction = transactions.get(context);
  if (!transaction) {
    transaction = plugged.finder?.(context) ?? outerOfKnexSavepoint(context) ?? new Transaction(false);
    transactions.set(context, transaction);
  }
  return transaction;
}

/** The transaction that a fork is in. The fork of `em.transactional()` keeps it after it has ended. */
export function transactionOf(em: EntityManager | undefined): Transaction | undefined {
  const context = em?.getTransactionContext<object>();
  return context && transactionBehind(context);
}

/** Whether a fork is in a transaction that is open, or was rolled back. */
export function isUnfinished(em: EntityManager | undefined): boolean {
  return (transactionOf(em)?.outcome ?? 'committed') !== 'committed';
}

/** Follows the transactions that an ORM's EntityManagers begin, by their events, before the user's subscribers run. */
export function watchTransactions(config: Configuration): void {
  const outerContexts = new WeakMap<EntityManager, object | undefined>();
  const always: Condition = () => true;
  intercept(config, ['beforeTransactionStart'], always, ({ em, transaction }, dispatch) => {
    outerContexts.set(em, transaction as object | undefined);
    return dispatch();
  });
  intercept(config, ['afterTransactionStart'], always, ({ em, transaction }, dispatch) => {
    noteBegin(transaction as object, outerContexts.get(em));
    outerContexts.delete(em);
    return dispatch();
  });
  intercept(config, ['afterTransactionCommit'], always, ({ transaction }, dispatch) =>
    noteEnd(transaction as object, 'commit').then(dispatch),
  );
  intercept(config, ['afterTransactionRollback'], always, ({ transaction }, dispatch) =>
    noteEnd(transaction as object, 'rollback').then(dispatch),
  );
}

/** With `outer`, the context is a savepoint's. It may be told of one beginning twice. */
export function noteBegin(context: object, outer: object | undefined): void {
  if (outer && context !== outer) {
    transactions.set(context, transactionBehind(outer));
    return;
  }
  // MongoDB uses a session again for a new transaction.
  if (transactions.get(context)?.outcome !== 'open') transactions.delete(context);
  transactionBehind(context);
}

/** Ends a transaction whose statements nobody sees. It may be told of one end twice. */
export async function noteEnd(context: object, step: 'commit' | 'rollback'): Promise<void> {
  const transaction = transactions.get(context);
  if (!transaction || transaction.seesStatements || transaction.outcome !== 'open') return;
  if ('savepointName' in context || (context as KnexContext).parentTransaction) {
    if (step === 'rollback') transaction.rollBackTo();
    return;
  }
  const told = step === 'commit' ? transaction.tellCommitted() : undefined;
  transaction.end(step === 'commit' ? 'committed' : 'rolled back');
  await told;
}

interface KnexContext {
  readonly parentTransaction?: object;
}

/** Version 6 has no events for a savepoint, so its context has to tell of a rollback itself. */
function outerOfKnexSavepoint(context: KnexContext): Transaction | undefined {
  if (!context.parentTransaction) return undefined;
  wrapMethod(context, 'rollback', 'savepoint', (original) => (...args: unknown[]) => {
    void noteEnd(context, 'rollback');
    return original.apply(context, args);
  });
  return transactionBehind(context.parentTransaction);
}
