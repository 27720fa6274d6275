import { type Configuration, EntityFactory, EntityManager } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { isPromise } from '../../steps';
import { isPlainObject } from '../../values/tags';
import { configOf, type EntityState, stateOf } from '../entity/state';
import { markUncommitted } from '../entity/trust-marks';
import { type Condition, intercept } from '../hooks/events';
import { wrapMethod } from '../wrap-method';
import { transactionBehind, transactionOf } from './contexts';
import { Flushed } from './written-rows';
import type { Subtransaction, Transaction } from './transaction';

const watched = processWide('uncommittedWatched', () => new WeakSet<Configuration>());
/** The rows that a transaction has read after a write, until the ORM makes entities of them. */
const rows = processWide('uncommittedRows', () => new WeakMap<object, Subtransaction>());
/** By a fork's entity factory, the transaction in which that fork has last refreshed an entity. */
const refreshes = processWide('refreshes', () => new WeakMap<object, Transaction>());
let creatingFrom: Subtransaction | undefined;

/** Marks each entity that may show what a transaction has written, however it was written or read. */
export function watchUncommitted(config: Configuration): void {
  watched.add(config);
  watchFlushes(config);
  watchQueries(config);
  watchHydration();
  watchRefreshes();
}

function writingSubtransaction(transaction: Transaction | undefined): Subtransaction | undefined {
  return transaction?.outcome === 'open' && transaction.hasWritten ? transaction.subtransaction : undefined;
}

function markHeld(em: EntityManager, subtransaction: Subtransaction | 'lost'): void {
  for (const entity of em.getUnitOfWork(false).getIdentityMap()) markUncommitted(stateOf(entity), subtransaction);
}

function watchFlushes(config: Configuration): void {
  const markWritten = (em: EntityManager): void => {
    const transaction = transactionOf(em);
    if (transaction?.outcome !== 'open') return;
    const uow = em.getUnitOfWork(false);
    for (const entity of [
      ...uow.getChangeSets().map(({ entity }) => entity),
      ...[...uow.getExtraUpdates()].map(([e]) => e),
    ]) {
      markUncommitted(stateOf(entity), transaction.subtransaction);
      Flushed.in(transaction).add(entity);
    }
  };
  const always: Condition = () => true;
  const isInTransaction: Condition = ({ em }) => transactionOf(em)?.outcome === 'open';
  // After the listeners, which can add change sets, and before the writes, since a flush that fails has no later event.
  intercept(config, ['onFlush'], always, async ({ em }, dispatch) => {
    await dispatch();
    markWritten(em);
  });
  intercept(config, ['afterFlush'], isInTransaction, ({ em }, dispatch) => {
    Flushed.in(transactionOf(em)!).takeKeys();
    return dispatch();
  });
  // A rollback restores no snapshot.
  intercept(config, ['beforeTransactionRollback'], always, ({ em }, dispatch) => {
    markHeld(em, 'lost');
    return dispatch();
  });
  wrapMethod<(this: EntityManager, ...args: unknown[]) => unknown>(
    EntityManager.prototype,
    'clear',
    'uncommitted',
    (original) =>
      function (...args) {
        const em = this.getContext(false);
        const subtransaction = watched.has(em.config) ? writingSubtransaction(transactionOf(em)) : undefined;
        if (subtransaction) markHeld(em, subtransaction);
        return original.apply(this, args);
      },
  );
}

/** A query can be given a transaction that its fork knows nothing of, so the rows themselves have to tell. */
function watchQueries(config: Configuration): void {
  const driver = config.getDriver();
  for (const name of ['find', 'findOne', 'stream']) {
    markRowsOf(driver, name, (args) => (args[2] as { ctx?: unknown } | undefined)?.ctx);
  }
  markRowsOf(driver, 'loadFromPivotTable', (args) => args[4]);
}

/** Notes the rows that a method gives in a transaction which has written. `contextIn` finds that among its arguments. */
export function markRowsOf(target: object, name: string, contextIn: (args: unknown[]) => unknown): void {
  wrapMethod(target, name, 'uncommitted', (original) => (...args: unknown[]) => {
    const context = contextIn(args) as object | undefined;
    const result = original.apply(target, args);
    if (!context) return result;
    const marked = (data: unknown): unknown => markRows(data, writingSubtransaction(transactionBehind(context)));
    return isPromise(result) ? result.then(marked) : mapEach(result as AsyncIterable<unknown>, marked);
  });
}

/** Passes the note on a raw row on to what the driver maps it to. */
export function markMappedRows(driver: object): void {
  wrapMethod(driver, 'mapResult', 'uncommitted', (original) => (...args: [object, ...unknown[]]) => {
    const subtransaction = args[0] && rows.get(args[0]);
    return markRows(original.apply(driver, args), subtransaction);
  });
}

async function* mapEach(items: AsyncIterable<unknown>, map: (item: unknown) => unknown): AsyncIterable<unknown> {
  for await (const item of items) yield map(item);
}

/** Takes a row, a list of rows, or lists of rows by their owner's key. */
function markRows(data: unknown, subtransaction: Subtransaction | undefined): unknown {
  if (!subtransaction || typeof data !== 'object' || data === null) return data;
  const mark = (row: unknown): void => {
    if (typeof row === 'object' && row !== null && isPlainObject(row)) rows.set(row, subtransaction);
  };
  if (Array.isArray(data)) data.forEach(mark);
  else {
    mark(data);
    for (const list of Object.values(data)) if (Array.isArray(list)) list.forEach(mark);
  }
  return data;
}

function watchHydration(): void {
  const mark = (entity: object): void => {
    const state: EntityState | undefined = stateOf(entity);
    const subtransaction = state && (creatingFrom ?? writingSubtransaction(transactionOf(state.__em)));
    if (subtransaction && watched.has(configOf(state))) markUncommitted(state, subtransaction);
  };
  wrapMethod<(this: EntityFactory, ...args: [name: unknown, data: object, options?: unknown]) => object>(
    EntityFactory.prototype,
    'create',
    'uncommitted',
    (original) =>
      function (...args) {
        const outer = creatingFrom;
        creatingFrom ??= rows.get(args[1]);
        try {
          const entity = original.apply(this, args);
          mark(entity);
          return entity;
        } finally {
          creatingFrom = outer;
        }
      },
  );
}

/** `em.refresh()` reads into another fork, and then hydrates each of this fork's instances without the factory. */
function watchRefreshes(): void {
  wrapMethod<(this: EntityManager, ...args: [entity: object, options?: { ctx?: object }]) => Promise<unknown>>(
    EntityManager.prototype,
    'refresh',
    'uncommitted',
    (original) =>
      async function (...args) {
        const context = watched.has(this.config) ? (args[1]?.ctx ?? this.getTransactionContext<object>()) : undefined;
        if (context) {
          refreshes.set(this.getEntityFactory(), transactionBehind(context));
          watchHydrator(this.config.getHydrator(this.getMetadata()));
        }
        return original.apply(this, args);
      },
  );
}

function watchHydrator(hydrator: object): void {
  wrapMethod(hydrator, 'hydrate', 'uncommitted', (original) => (...args: [object, unknown, unknown, object]) => {
    const state: EntityState | undefined = stateOf(args[0]);
    const subtransaction = writingSubtransaction(refreshes.get(args[3]));
    if (state && subtransaction) markUncommitted(state, subtransaction);
    return original.apply(hydrator, args);
  });
}
