import type { Configuration, EntityManager } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { intercept } from '../hooks/events';
import { wrapMethod } from '../wrap-method';
import { watchClient, watchedTransactionOf } from '../../../database/orm/watch-client';
import { Transaction } from './transaction';

/** A context keeps its transaction under this key. A WeakMap would slow the garbage collector at each flush. */
const TRANSACTION: unique symbol = processWide('transactionKey', () => Symbol('mikro-orm-dump.transaction')) as never;
type Context = object & { [TRANSACTION]?: Transaction };
type Begin = (...args: [options?: { ctx?: object }]) => Promise<object>;

/** The outermost transaction of a context of the ORM, which may be a savepoint's. */
export function transactionBehind(context: Context): Transaction {
  return (context[TRANSACTION] ??= firstSeen(context));
}

function firstSeen(context: object): Transaction {
  return watchedTransactionOf(context) ?? new Transaction(false);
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
  const client = watchClient(config);
  const connection = config.getDriver().getConnection('write');
  wrapMethod<Begin>(connection, 'begin', 'watch', (original) => (...args) => {
    const outer = args[0]?.ctx;
    const next = client && client.begins + 1;
    // If no other transaction has begun meanwhile, the last one is this one, and its connection need not be asked.
    return original
      .apply(connection, args)
      .then((context) => began(context, outer, client?.begins === next ? client?.lastBegun : undefined));
  });
  for (const step of ['commit', 'rollback'] as const) {
    wrapMethod<(...args: [context: object, ...rest: unknown[]]) => Promise<void>>(
      connection,
      step,
      'watch',
      (original) =>
        (...args) => {
          const done = original.apply(connection, args);
          return isUnwatched(args[0]) ? done.then(endUnwatched.bind(null, args[0], step)) : done;
        },
    );
  }
  // Before the user's subscribers, which may load, or throw.
  intercept(
    config,
    ['afterTransactionCommit'],
    ({ transaction }) => isUnwatched(transaction as object),
    ({ transaction }, dispatch) => endUnwatched(transaction as object, 'commit').then(dispatch),
  );
}

function began(context: Context, outer: object | undefined, known: Transaction | undefined): object {
  if (outer && context !== outer) context[TRANSACTION] = transactionBehind(outer);
  // MongoDB uses a session again for a new transaction.
  else if (context[TRANSACTION]?.outcome !== 'open') context[TRANSACTION] = known ?? firstSeen(context);
  return context;
}

/** Whether only the ORM's calls can tell that this context's transaction has ended. */
function isUnwatched(context: Context | undefined): boolean {
  return context?.[TRANSACTION]?.seesStatements !== true;
}

async function endUnwatched(context: Context | undefined, step: 'commit' | 'rollback'): Promise<void> {
  const transaction = context?.[TRANSACTION];
  if (!transaction || transaction.seesStatements || transaction.outcome !== 'open') return;
  if ('savepointName' in context) {
    if (step === 'rollback') transaction.rollBackTo();
    return;
  }
  const told = step === 'commit' ? transaction.tellCommitted() : undefined;
  transaction.end(step === 'commit' ? 'committed' : 'rolled back');
  await told;
}
