import { type Configuration, type EntityManager, type EntityMetadata, Utils } from '@mikro-orm/core';

export type Entity = Record<string, unknown>;
export type Snapshot = Record<string, unknown>;

export interface SerializationContext {
  populate?: readonly { field: string; all?: boolean; children?: SerializationContext['populate'] }[];
  fields?: Set<string>;
  exclude?: readonly string[];
}

/** The part of the ORM's `WrappedEntity` that we rely on. Outside this folder it is only passed along. */
export interface EntityState {
  readonly __meta: EntityMetadata;
  readonly __config: Configuration;
  readonly __loadedProperties: Set<string>;
  readonly __serializationContext: SerializationContext;
  __data: Record<string, unknown>;
  __initialized: boolean;
  __managed?: boolean;
  __em?: EntityManager;
  __schema?: string;
  __originalEntityData?: Snapshot;
  __populated?: boolean;
  __pk?: unknown;
  __onLoadFired?: boolean;
  /** Version 6 only. */
  __touched?: boolean;
  getPrimaryKey(convertCustomTypes?: boolean): unknown;
  toReference(): { property?: unknown };
}

export const IS_VERSION_6 = Utils.getORMVersion().startsWith('6.');

export function stateOf(entity: object): EntityState {
  return (entity as { __helper: EntityState }).__helper;
}

export function isEntity(value: unknown): value is Entity {
  return Utils.isEntity(value);
}

export function isInitialized(state: EntityState): boolean {
  return state.__initialized;
}

/** Whether a flush would insert it. */
export function isNew(state: EntityState): boolean {
  return state.__initialized && state.__originalEntityData === undefined && !isStreamed(state);
}

/** Whether a flush has deleted its row, and nobody has asked for it to be inserted again. */
export function wasDeleted(entity: Entity): boolean {
  const { __managed: managed, __em: em } = stateOf(entity);
  return managed === false && em?.getUnitOfWork(false).getPersistStack().has(entity) !== true;
}

/** `em.stream` gives rows that have a query's hints, but neither a fork nor a snapshot. */
function isStreamed(state: EntityState): boolean {
  const queried = state.__serializationContext.populate !== undefined && state.__em === undefined;
  return queried && (state.__managed ?? state.__meta.forceConstructor) === true && state.getPrimaryKey() != null;
}

export function managerOf(state: EntityState): EntityManager | undefined {
  return state.__em;
}

/** A class that two ORMs share is bound to the later one, so the entity's own fork knows better. */
export function configOf(state: EntityState): Configuration {
  return state.__em?.config ?? state.__config;
}

export function isLoadedUnder(state: EntityState, keys: readonly string[]): boolean {
  return keys.some((key) => state.__loadedProperties.has(key));
}

export function markLoaded(state: EntityState, keys: readonly string[]): void {
  for (const key of keys) state.__loadedProperties.add(key);
}
