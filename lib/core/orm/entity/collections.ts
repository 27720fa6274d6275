import { Collection, type EntityProperty } from '@mikro-orm/core';
import type { Field } from '../metadata/fields';
import { type Entity, IS_VERSION_6 } from './state';

/** All that there is to know about a collection. */
export interface CollectionState<Item> {
  items: Item[];
  /** The saved items of an edited collection. `null` if it was replaced unloaded, so that a flush wipes the rest. */
  was?: Item[] | null;
  dirty?: boolean;
  /** Holds only what was added to it. */
  unloaded?: boolean;
  /** Whether `loadCount()` can answer by itself. A dump states this among its owner's marks. */
  counted?: boolean;
  partial?: boolean;
  readonly?: boolean;
  populated?: boolean;
}

interface CollectionInternals {
  property: EntityProperty;
  owner: object;
  /** These two are version 6's. */
  readonly?: boolean;
  _count?: number;
  loadCount(): Promise<number>;
  getItems(check: false): Entity[];
  contains(item: Entity, check: false): boolean;
  getSnapshot(): Entity[] | undefined;
  isInitialized(fully?: boolean): boolean;
  isDirty(): boolean;
  /** Missing before version 6.5, which has no partial collections. */
  isPartial?(): boolean;
  setDirty(dirty: boolean): void;
  set(items: Entity[]): void;
  populated(populated: boolean): void;
  shouldPopulate(populated: boolean): boolean;
  validateModification(items: Entity[]): void;
  addWithoutPropagation(item: Entity): void;
  removeWithoutPropagation(item: Entity): void;
  takeSnapshot(): void;
  hydrate(items: Entity[], propagate?: boolean, partial?: boolean, readonly?: boolean): void;
}

const internals = (collection: unknown): CollectionInternals => collection as CollectionInternals;

export function isCollection(value: unknown): boolean {
  return value instanceof Collection;
}

export function isLoaded(collection: unknown): boolean {
  return internals(collection).isInitialized();
}

export function isEdited(collection: unknown): boolean {
  return internals(collection).isDirty() || internals(collection).getSnapshot() === undefined;
}

export function itemsOf(collection: unknown): Entity[] {
  return internals(collection).getItems(false);
}

export function readCollection(value: unknown): CollectionState<Entity> {
  const collection = internals(value);
  const state: CollectionState<Entity> = { items: collection.getItems(false) };
  if (isEdited(collection)) {
    state.was = collection.getSnapshot() ?? null;
    state.dirty = collection.isDirty();
  }
  if (!collection.isInitialized()) state.unloaded = true;
  if (collection.isPartial?.()) state.partial = true;
  if (isReadonly(collection)) state.readonly = true;
  // Version 7 keeps this flag private, but it shows in which answer can't be swayed.
  if (collection.shouldPopulate(false)) state.populated = true;
  else if (!collection.shouldPopulate(true) && collection.isInitialized(true)) state.populated = false;
  return state;
}

function isReadonly(collection: CollectionInternals): boolean {
  if (IS_VERSION_6) return collection.readonly === true;
  try {
    collection.validateModification([]);
    return false;
  } catch {
    return true;
  }
}

const STOP = new Error('The collection asks for its EntityManager.');

/** Whether this is a loaded collection whose `loadCount()` would answer without a query. */
export function knowsCount(value: unknown): boolean {
  const collection = internals(value);
  if (!isCollection(value) || !collection.isInitialized()) return false;
  if (IS_VERSION_6) return collection._count !== undefined;
  // Version 7 keeps the count private. Without one, its first step is to ask the owner for an EntityManager.
  const { owner } = collection;
  let knows = true;
  collection.owner = {
    get __helper(): never {
      knows = false;
      throw STOP;
    },
  };
  collection.loadCount().catch(() => undefined);
  collection.owner = owner;
  return knows;
}

export function createUnloaded(owner: Entity, field: Field): unknown {
  const collection = internals(new Collection(owner, undefined, false));
  collection.property = field.prop;
  return collection;
}

/** A loaded, unedited collection. The ORM's `hydrate` would propagate and persist each item. */
export function createLoaded(owner: Entity, field: Field, items: Entity[]): unknown {
  const collection = internals(new Collection(owner, items));
  collection.property = field.prop;
  setSaved(collection, items);
  return collection;
}

/** The same with its count, as the ORM has it for a collection that it has loaded by a query of its own. */
export function createCounted(owner: Entity, field: Field, items: Entity[]): unknown {
  const collection = internals(createUnloaded(owner, field));
  collection.hydrate([]);
  for (const item of items) collection.addWithoutPropagation(item);
  collection.setDirty(false);
  setSaved(collection, items);
  return collection;
}

/** Adds an item that the database has to a collection that is not loaded, as a query's propagation does. */
export function noteSavedItem(value: unknown, item: Entity): void {
  const collection = internals(value);
  if (!isCollection(value) || collection.isInitialized() || collection.contains(item, false)) return;
  const dirty = collection.isDirty();
  collection.addWithoutPropagation(item);
  collection.getSnapshot()!.push(item);
  collection.setDirty(dirty);
}

/** Gives `held` that state, or a new collection where `held` is missing or can't take it. Propagates nothing. */
export function writeCollection(owner: Entity, field: Field, state: CollectionState<Entity>, held?: unknown): unknown {
  const reusable = isCollection(held) && !state.unloaded && state.was !== null && !isReadonly(internals(held));
  const collection = internals(reusable ? held : createUnloaded(owner, field));

  if (state.was === null) collection.set([]);
  else if (!state.unloaded && !state.partial && !state.readonly && !state.counted && !collection.isInitialized()) {
    fill(collection, state.items);
  } else if (!state.unloaded) collection.hydrate([], undefined, state.partial, state.readonly);
  if (IS_VERSION_6 && state.readonly) collection.readonly = true;
  for (const item of state.items) collection.addWithoutPropagation(item);
  if (state.was !== null) setSaved(collection, state.was ?? state.items);
  collection.setDirty(state.dirty ?? false);
  if (state.populated !== undefined) collection.populated(state.populated);
  return collection;
}

/** Unlike `hydrate`, this leaves `loadCount()` to ask the database, as the items may be only those that a query joined. */
function fill(collection: CollectionInternals, items: Entity[]): void {
  const { property } = collection;
  for (const item of collection.getItems(false).reverse()) collection.removeWithoutPropagation(item);
  for (const item of items) collection.addWithoutPropagation(item);
  collection.set(items);
  // Only an owning side passes its snapshot on.
  collection.property = { ...property, owner: false };
  collection.takeSnapshot();
  collection.property = property;
  collection.getSnapshot()!.length = 0;
}

/** Fills the empty snapshot in place, since `takeSnapshot` would also clear the edits of the other side. */
function setSaved(collection: CollectionInternals, items: readonly Entity[]): void {
  const snapshot = collection.getSnapshot()!;
  for (const item of items) snapshot.push(item);
}
