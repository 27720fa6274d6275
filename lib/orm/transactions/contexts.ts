import type { Configuration, EntityManager } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { intercept } from '../hooks/events';
import { wrapMethod } from '../wrap-method';
import { watchClient, watchedTransactionOf } from './clients';
import { Transaction } from './transaction';

const byContext = processWide('transactions', () => new WeakMap<object, Transaction>());

/** The outermost transaction of a context of the ORM, which may be a savepoint's. */
export function transactionBehind(context: object): Transaction {
  if (!byContext.has(context)) byContext.set(context, watchedTransactionOf(context) ?? new Transaction(false));
  return byContext.get(context)!;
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

/** Follows an ORM's transactions: by their statements where it can, and else by the ORM's own calls. */
export function watchTransactions(config: Configuration): void {
  watchClient(config);
  const connection = config.getDriver().getConnection('write');
  wrapMethod<(options?: { ctx?: object }) => Promise<object>>(
    connection,
    'begin',
    'watch',
    (original) => async (options) => {
      const context = await original.call(connection, options);
      // MongoDB uses a session again for a new transaction.
      if (byContext.get(context)?.outcome !== 'open') byContext.delete(context);
      if (options?.ctx && context !== options.ctx) byContext.set(context, transactionBehind(options.ctx));
      else transactionBehind(context);
      return context;
    },
  );
  for (const step of ['commit', 'rollback'] as const) {
    wrapMethod<(context: object, ...rest: unknown[]) => Promise<void>>(
      connection,
      step,
      'watch',
      (original) =>
        async (context, ...rest) => {
          await original.call(connection, context, ...rest);
          await endUnwatched(context, step);
        },
    );
  }
  // Before the user's subscribers, which may load, or throw.
  intercept(config, ['afterTransactionCommit'], async ({ transaction }, dispatch) => {
    await endUnwatched(transaction as object, 'commit');
    await dispatch();
  });
}

async function endUnwatched(context: object, step: 'commit' | 'rollback'): Promise<void> {
  const transaction = byContext.get(context);
  if (!transaction || transaction.seesStatements || transaction.outcome !== 'open') return;
  if ('savepointName' in context) {
    if (step === 'rollback') transaction.rollBackTo();
    return;
  }
  const told = step === 'commit' ? transaction.tell('afterCommit') : undefined;
  transaction.end(step === 'commit' ? 'committed' : 'rolled back');
  await told;
}
