import { resolve } from 'node:path';
import type { Configuration } from '@mikro-orm/core';
import { processWide } from '../core/process-wide';
import { MemoryStore } from '../core/stores/memory';
import type { Store } from '../core/stores/store';
import type { Dialect } from '../database/dialect';
import type { MappedTables } from './tags/mapped-tables';

const defaultStores = processWide('defaultTagStores', () => new Map<string, WeakRef<Store>>());
const mappings = processWide('mappingsByStore', () => new WeakMap<Store, Set<() => MappedTables>>());

/** The caches of one process that were given no store share one for each database, and so see each other's writes. */
export function defaultStoreOf(config: Configuration, dialect: Dialect): Store {
  const name = config.get('dbName') ?? '';
  const database = `${dialect} ${dialect === 'sqlite' ? resolve(name) : name}`;
  if (name === ':memory:') return new MemoryStore();
  const store = defaultStores.get(database)?.deref() ?? new MemoryStore();
  defaultStores.set(database, new WeakRef(store));
  return store;
}

/** The mappings of this process's caches on a store. Each tells of a write to a table that only another one maps. */
export function mappingsOn(store: Store): Set<() => MappedTables> {
  if (!mappings.has(store)) mappings.set(store, new Set());
  return mappings.get(store)!;
}
