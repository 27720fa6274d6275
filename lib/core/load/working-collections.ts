import { type CollectionState, isCollection, readCollection, writeCollection } from '../orm/entity/collections';
import { putField } from '../orm/entity/properties';
import type { Entity } from '../orm/entity/state';
import type { Field } from '../orm/metadata/fields';

/** A collection while a load changes it. Edits to a real one would propagate, and cost a scan each. */
export class WorkingCollection {
  items = new Set<Entity>();
  /** What the database holds, as far as the collection knows. */
  saved = new Set<Entity>();
  changed = false;
  #state!: CollectionState<Entity>;

  constructor(state: CollectionState<Entity>) {
    this.#take(state);
  }

  /** Whether it has all its items. */
  get isWhole(): boolean {
    return !this.#state.unloaded && !this.#state.partial;
  }

  get isDirty(): boolean {
    return this.#state.dirty === true;
  }

  get isUnloaded(): boolean {
    return this.#state.unloaded === true;
  }

  /** Whether it was replaced while not loaded, so that a flush removes whatever else the database has. */
  get wipes(): boolean {
    return this.#state.was === null;
  }

  replace(state: CollectionState<Entity>): void {
    this.#take(state);
    this.changed = true;
  }

  /** Puts an item in or takes it out: as a pending edit, or as a fact about the database. */
  set(item: Entity, present: boolean, pending: boolean): void {
    if (this.items.has(item) === present) return;
    const change = present ? 'add' : 'delete';
    this.items[change](item);
    if (!pending) this.saved[change](item);
    this.#state.dirty ||= pending;
    this.changed = true;
  }

  /** Gives it this order as a pending edit. Items that the order lacks come last. */
  reorder(order: Iterable<Entity>): void {
    this.items = new Set([...[...order].filter((item) => this.items.has(item)), ...this.items]);
    this.#state.dirty = true;
    this.changed = true;
  }

  isEditedAt(item: Entity): boolean {
    return this.items.has(item) !== this.saved.has(item);
  }

  /** The items that are added or removed, and not yet saved. */
  edits(): Entity[] {
    return [...this.items, ...this.saved].filter((item) => this.isEditedAt(item));
  }

  result(): CollectionState<Entity> {
    return { ...this.#state, items: [...this.items], was: this.wipes ? null : [...this.saved] };
  }

  #take(state: CollectionState<Entity>): void {
    this.#state = state;
    this.items = new Set(state.items);
    this.saved = new Set(state.was === undefined ? state.items : state.was);
  }
}

interface OpenCollection {
  readonly field: Field;
  readonly working: WorkingCollection;
}

/** The collections that one load changes. */
export class WorkingCollections {
  readonly #collections = new Map<Entity, Map<string, OpenCollection>>();

  of(owner: Entity, field: Field): WorkingCollection {
    const byName = this.#collections.get(owner) ?? new Map<string, OpenCollection>();
    const known = byName.get(field.name);
    if (known) return known.working;
    const held = owner[field.name];
    const working = new WorkingCollection(isCollection(held) ? readCollection(held) : { items: [], unloaded: true });
    this.#collections.set(owner, byName.set(field.name, { field, working }));
    return working;
  }

  commit(): void {
    for (const [owner, byName] of this.#collections) {
      for (const { field, working } of byName.values()) {
        if (working.changed) putField(owner, field, writeCollection(owner, field, working.result(), owner[field.name]));
      }
    }
  }
}
