import { EntityFactory, EntityManager, type EntityMetadata } from '@mikro-orm/core';
import { isObject } from '../../core/options';
import { type Entity, managerOf, stateOf } from '../../core/orm/entity/state';
import { entityNameOf } from '../../core/orm/metadata/classes';
import { wrapMethod } from '../../core/orm/wrap-method';
import { processWide } from '../../core/process-wide';
import type { CachedCall, Method, Read, ReadOptions } from './read';
import { readContextOf } from './read-context';

/** One time that the ORM has asked for the filters of a class. */
export interface FilterUse {
  readonly meta: EntityMetadata;
  /** The `filters` option, as the call and the relation that led there have made it. */
  readonly filters: unknown;
}

/** Told what happens in a fork while one call runs in it. */
export interface ForkWatcher {
  readonly call: CachedCall;
  /** The fork has been flushed, or been used by other code than the call's. */
  disturbed(): void;
  /** The ORM has taken a row for this entity, which it may have held before. */
  met(entity: Entity): void;
  filtered(use: FilterUse, conditions: unknown[]): void;
}

const state = processWide('forkWatch', () => ({
  watchers: new Map<EntityManager, ForkWatcher>(),
  /** While this is set, a flush only notes that it was asked for. */
  dryRun: undefined as { flushes: boolean } | undefined,
}));

export async function watchFork<T>(watcher: ForkWatcher, work: () => Promise<T>): Promise<T> {
  const { em } = watcher.call;
  state.watchers.get(em)?.disturbed();
  state.watchers.set(em, watcher);
  try {
    return await work();
  } finally {
    if (state.watchers.get(em) === watcher) state.watchers.delete(em);
  }
}

/** Whether a query for this class would start with a flush. The ORM doesn't show a fork's flush mode. */
export function wouldFlush({ em, options }: Read, meta: EntityMetadata): boolean {
  const dryRun = { flushes: false };
  state.dryRun = dryRun;
  // The ORM decides before its first await, so no other code can meet the dry run.
  for (const own of [options, {}]) em.tryFlush(entityNameOf(meta), own).catch(() => undefined);
  state.dryRun = undefined;
  return dryRun.flushes;
}

/** The conditions that a fork's filters put on a class now. */
export async function conditionsOf(
  em: EntityManager,
  { meta, filters }: FilterUse,
  options: ReadOptions,
): Promise<unknown[]> {
  const where = {};
  const { applyFilters, prepareOptions } = em as unknown as Record<string, Method>;
  // A filter sees the options with the fork's schema and logger context. Version 6 adds those in place.
  const own = { ...options };
  const prepared: unknown = prepareOptions.call(em, own) ?? own;
  return addedTo(where, await applyFilters.call(em, entityNameOf(meta), where, filters, 'read', prepared));
}

export function wrapForks(): void {
  // Whatever reads or changes a fork asks it for one of these two first.
  for (const name of ['getContext', 'getUnitOfWork']) {
    wrapMethod<(this: EntityManager, ...args: unknown[]) => unknown>(
      EntityManager.prototype,
      name,
      'cache',
      (original) => {
        return function (...args) {
          const watcher = state.watchers.size > 0 ? state.watchers.get(this) : undefined;
          if (watcher && readContextOf(this.config)?.call !== watcher.call) watcher.disturbed();
          return original.apply(this, args);
        };
      },
    );
  }
  wrapMethod<(...args: unknown[]) => Entity>(EntityFactory.prototype, 'create', 'cache', (original) => {
    return function (this: EntityFactory, ...args) {
      const entity = original.apply(this, args);
      const em = state.watchers.size > 0 && stateOf(entity) ? managerOf(stateOf(entity)) : undefined;
      if (em) state.watchers.get(em)?.met(entity);
      return entity;
    };
  });
  wrapMethod<Method>(EntityManager.prototype, 'flush', 'cache', (original) => {
    return function (...args) {
      if (state.dryRun) {
        state.dryRun.flushes = true;
        return Promise.resolve();
      }
      state.watchers.get(this)?.disturbed();
      return original.apply(this, args);
    };
  });
  wrapMethod<Method>(EntityManager.prototype, 'applyFilters', 'cache', (original) => {
    return function (...args) {
      const watcher = state.watchers.get(this);
      const applied = original.apply(this, args);
      if (!watcher) return applied;
      const [type, where, filters] = args;
      return applied.then((result) => {
        watcher.filtered({ meta: this.getMetadata().get(type as never), filters }, addedTo(where, result));
        return result;
      });
    };
  });
}

/** The conditions that `applyFilters` has added to `where`, as a flat list. */
function addedTo(where: unknown, result: unknown): unknown[] {
  if (result === where || !isObject(result)) return [];
  const keys = Reflect.ownKeys(result);
  if (keys.length === 1 && Array.isArray(result.$and)) return result.$and.flatMap((part) => addedTo(where, part));
  return keys.length > 0 ? [result] : [];
}
