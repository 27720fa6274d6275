import { type Configuration, EntityFactory, EntityManager } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { isPromise } from '../../steps';
import { isPlainObject } from '../../values/tags';
import { configOf, type EntityState, stateOf } from '../entity/state';
import { markUncommitted } from '../entity/trust-marks';
import { type Condition, hasSubscriber, intercept } from '../hooks/events';
import { wrapMethod } from '../wrap-method';
import { transactionBehind, transactionOf } from './contexts';
import { Flushed } from './written-rows';
import type { Stretch, Transaction } from './transaction';

const watched = processWide('uncommittedWatched', () => new WeakSet<Configuration>());
/** The rows that a transaction has read after a write, until the ORM makes entities of them. */
const rows = processWide('uncommittedRows', () => new WeakMap<object, Stretch>());
/** By a fork's entity factory, the transaction in which that fork has last refreshed an entity. */
const refreshes = processWide('refreshes', () => new WeakMap<object, Transaction>());
let creatingFrom: Stretch | undefined;

/** Marks each entity that may show what a transaction has written, however it was written or read. */
export function watchUncommitted(config: Configuration): void {
  watched.add(config);
  watchFlushes(config);
  watchQueries(config);
  watchHydration();
  watchRefreshes();
}

function writingStretch(transaction: Transaction | undefined): Stretch | undefined {
  return transaction?.outcome === 'open' && transaction.hasWritten ? transaction.stretch : undefined;
}

function markHeld(em: EntityManager, stretch: Stretch | 'lost'): void {
  for (const entity of em.getUnitOfWork(false).getIdentityMap()) markUncommitted(stateOf(entity), stretch);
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
      markUncommitted(stateOf(entity), transaction.stretch);
      Flushed.in(transaction).add(entity);
    }
  };
  const isInTransaction: Condition = ({ em }) => transactionOf(em)?.outcome === 'open';
  // A subscriber may begin a transaction.
  const mayMark: Condition = (args, event) => isInTransaction(args, event) || hasSubscriber(args.em, event);
  // After the listeners, which can add change sets, and before the writes, since a flush that fails has no later event.
  intercept(config, ['onFlush'], mayMark, ({ em }, dispatch, event) => {
    if (hasSubscriber(em, event)) return Promise.resolve(dispatch()).then(() => markWritten(em));
    markWritten(em);
    return dispatch();
  });
  intercept(config, ['afterFlush'], isInTransaction, ({ em }, dispatch) => {
    Flushed.in(transactionOf(em)!).takeKeys();
    return dispatch();
  });
  // A rollback restores no snapshot.
  const always: Condition = () => true;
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
        const stretch = watched.has(em.config) ? writingStretch(transactionOf(em)) : undefined;
        if (stretch) markHeld(em, stretch);
        return original.apply(this, args);
      },
  );
}

/** A query can be given a transaction that its fork knows nothing of, so the rows themselves have to tell. */
function watchQueries(config: Configuration): void {
  const driver = config.getDriver();
  const inOptions = (args: unknown[]): unknown => (args[2] as { ctx?: unknown } | undefined)?.ctx;
  const ways: [object, string, (args: unknown[]) => unknown][] = [
    [driver, 'find', inOptions],
    [driver, 'findOne', inOptions],
    [driver, 'stream', inOptions],
    [driver, 'loadFromPivotTable', (args) => args[4]],
    [driver.getConnection('write'), 'execute', (args) => args[3]],
    [driver.getConnection('write'), 'stream', (args) => args[2]],
  ];
  for (const [target, name, contextIn] of ways) {
    wrapMethod(target, name, 'uncommitted', (original) => (...args: unknown[]) => {
      const context = contextIn(args) as object | undefined;
      const result = original.apply(target, args);
      if (!context) return result;
      const tagged = (data: unknown): unknown =>
        args[2] === 'run' && isOnlyCounts(data) ? data : tagRows(data, writingStretch(transactionBehind(context)));
      return isPromise(result) ? result.then(tagged) : mapEach(result as AsyncIterable<unknown>, tagged);
    });
  }
  wrapMethod(driver, 'mapResult', 'uncommitted', (original) => (...args: [object, ...unknown[]]) => {
    const stretch = args[0] && rows.get(args[0]);
    return tagRows(original.apply(driver, args), stretch);
  });
}

/** Whether the result of `execute(sql, params, 'run')` has no rows, as for most statements of a flush. */
function isOnlyCounts(result: unknown): boolean {
  const { affectedRows, row } = (result ?? {}) as { affectedRows?: unknown; row?: unknown };
  return affectedRows !== undefined && row === undefined;
}

async function* mapEach(items: AsyncIterable<unknown>, map: (item: unknown) => unknown): AsyncIterable<unknown> {
  for await (const item of items) yield map(item);
}

/** Takes a row, a list of rows, or lists of rows by their owner's key. */
function tagRows(data: unknown, stretch: Stretch | undefined): unknown {
  if (!stretch || typeof data !== 'object' || data === null) return data;
  const tag = (row: unknown): void => {
    if (typeof row === 'object' && row !== null && isPlainObject(row)) rows.set(row, stretch);
  };
  if (Array.isArray(data)) data.forEach(tag);
  else {
    tag(data);
    for (const list of Object.values(data)) if (Array.isArray(list)) list.forEach(tag);
  }
  return data;
}

function watchHydration(): void {
  const mark = (entity: object): void => {
    const state: EntityState | undefined = stateOf(entity);
    const stretch = state && (creatingFrom ?? writingStretch(transactionOf(state.__em)));
    if (stretch && watched.has(configOf(state))) markUncommitted(state, stretch);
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
    const stretch = writingStretch(refreshes.get(args[3]));
    if (state && stretch) markUncommitted(state, stretch);
    return original.apply(hydrator, args);
  });
}
