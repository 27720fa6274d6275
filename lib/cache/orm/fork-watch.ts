import { EntityFactory, EntityManager, type EntityMetadata } from '@mikro-orm/core';
import { isObject } from '../../core/options';
import type { Entity } from '../../core/orm/entity/state';
import { entityNameOf } from '../../core/orm/metadata/classes';
import { wrapMethod } from '../../core/orm/wrap-method';
import { processWide } from '../../core/process-wide';
import type { CachedCall, CallWatcher, FilterUse, Method, Read } from './read';
import { currentCall, inReadContext, readContextOf } from './read-context';

const state = processWide('forkWatch', () => ({
  /** By their forks, the calls that have a watcher. */
  calls: new Map<EntityManager, CachedCall>(),
  /** While this is set, a flush only notes that it was asked for. */
  dryRun: undefined as { flushes: boolean } | undefined,
}));

export async function watchCall<T>(call: CachedCall, watcher: CallWatcher, work: () => Promise<T>): Promise<T> {
  const { em } = call;
  state.calls.get(em)?.watcher?.disturbed();
  state.calls.set(em, call);
  call.watcher = watcher;
  try {
    return await work();
  } finally {
    call.watcher = undefined;
    if (state.calls.get(em) === call) state.calls.delete(em);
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

/** The conditions that the filters would now put on a class in this read. It throws if one goes by the query's options. */
export async function conditionsOf({ em, via }: Read, { meta, filters, isOfFork }: FilterUse): Promise<unknown[]> {
  const where = {};
  const { applyFilters } = em as unknown as Record<string, Method>;
  const options = watched({}, () => {
    throw new Error('Only the ORM knows the options that a filter gets.');
  });
  return addedTo(
    where,
    await applyFilters.call(isOfFork ? em : via!, entityNameOf(meta), where, filters, 'read', options),
  );
}

/** The object behind a proxy that tells of any use of it. */
function watched(target: object, onUse: () => void): object {
  const traps = new Proxy(
    {},
    {
      get: (_, name: keyof typeof Reflect) => {
        onUse();
        return Reflect[name];
      },
    },
  );
  return new Proxy(target, traps);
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
          const call = state.calls.size > 0 ? state.calls.get(this) : undefined;
          if (call && call !== currentCall()) call.watcher?.disturbed();
          return original.apply(this, args);
        };
      },
    );
  }
  wrapMethod<(...args: unknown[]) => Entity>(EntityFactory.prototype, 'create', 'cache', (original) => {
    return function (this: EntityFactory, ...args) {
      const entity = original.apply(this, args);
      if (state.calls.size > 0) currentCall()?.watcher?.met(entity);
      return entity;
    };
  });
  wrapMethod<Method>(EntityManager.prototype, 'flush', 'cache', (original) => {
    return function (...args) {
      if (state.dryRun) {
        state.dryRun.flushes = true;
        return Promise.resolve();
      }
      state.calls.get(this)?.watcher?.disturbed();
      return original.apply(this, args);
    };
  });
  wrapMethod<Method>(EntityManager.prototype, 'applyFilters', 'cache', (original) => {
    return function (...args) {
      const call = currentCall();
      const watcher = call?.watcher;
      if (!watcher) return original.apply(this, args);
      const [type, where, filters, operation, options] = args;
      const own = [type, where, filters, operation, options && watched(options, () => watcher.disturbed())];
      const context = { ...readContextOf(call.em.config)!, isInFilter: true };
      return inReadContext(context, async () => {
        const result = await original.apply(this, own);
        const meta = this.getMetadata().get(type as never);
        watcher.filtered({ meta, filters, isOfFork: this === call.em }, addedTo(where, result));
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
