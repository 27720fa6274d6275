import { EntityManager, type EntityMetadata, RawQueryFragment } from '@mikro-orm/core';
import { type Entity, IS_VERSION_6, isInitialized, stateOf } from '../entity/state';
import { entityNameOf } from '../metadata/classes';
import type { Read, ReadMethod } from './side-query';

type Method = (...args: unknown[]) => Promise<unknown>;

/** Runs one of the ORM's methods that only call other read methods, with `reads` in place of those. */
export function runOver(
  em: EntityManager,
  reads: Record<ReadMethod, Method>,
  method: string,
  args: unknown[],
): Promise<unknown> {
  const facade: EntityManager = new Proxy(em, {
    get(_target, name): unknown {
      if (name === 'getContext') return () => facade;
      if (Object.hasOwn(reads, name)) return reads[name as ReadMethod];
      const member: unknown = Reflect.get(em, name);
      return typeof member === 'function' ? member.bind(em) : member;
    },
  });
  return (Reflect.get(EntityManager.prototype, method) as Method).apply(facade, args);
}

/** The automatic flush that a read starts with. */
export function flushBefore({ em, meta, options }: Read): Promise<void> {
  return em.tryFlush(entityNameOf(meta), options);
}

/** Whether a query for this class would start with a flush. The fork's flush mode can be told only by trying. */
export function wouldFlush({ em, options }: Read, meta: EntityMetadata): boolean {
  if (!em.getUnitOfWork(false).shouldAutoFlush(meta)) return false;
  let flushes = false;
  const own = Object.getOwnPropertyDescriptor(em, 'flush');
  Object.defineProperty(em, 'flush', { value: () => (flushes = true), configurable: true });
  // It decides before its first await.
  flushBefore({ em, meta, options } as Read).catch(() => undefined);
  if (own) Object.defineProperty(em, 'flush', own);
  else Reflect.deleteProperty(em, 'flush');
  return flushes;
}

/** Whether `findOne` would start from an entity that the fork holds, and not from the database. */
export function findsHeld({ em, method, meta, where, options }: Read): boolean {
  if (method !== 'findOne') return false;
  const type = entityNameOf(meta);
  const held = em
    .getUnitOfWork(false)
    .tryGetById(type, where as never, (options.schema as string) ?? em.schema) as Entity | null;
  return held != null && isInitialized(stateOf(held));
}

export function sessionContextOf(em: EntityManager): unknown {
  return (em as { getSessionContext?(): unknown }).getSessionContext?.();
}

interface Fragments {
  getKnownFragment(key: string | symbol, cleanup: false): { sql: string; params: unknown } | undefined;
  remove(key: string): void;
}

/** The `raw()` fragment that a key of a condition stands for: a symbol in version 7, and a string in version 6. */
export function fragmentOf(key: string | symbol): { sql: string; params: unknown } | undefined {
  const isCandidate = typeof key === 'symbol' || (IS_VERSION_6 && key.startsWith('[raw]: '));
  return isCandidate ? (RawQueryFragment as unknown as Fragments).getKnownFragment(key, false) : undefined;
}

/** Version 6 counts the uses of such a key, and forgets it after the last. This allows for one more query. */
export function retainFragments(keys: readonly string[]): void {
  for (const key of keys) RawQueryFragment.prototype.toString.call(fragmentOf(key));
}

export function releaseFragments(keys: readonly string[]): void {
  for (const key of keys) (RawQueryFragment as unknown as Fragments).remove(key);
}
