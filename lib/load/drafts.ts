import { putField } from '../orm/access';
import { type CollectionState, isCollection, readCollection, writeCollection } from '../orm/collections';
import type { Entity } from '../orm/internals';
import type { Field } from '../orm/mapping';

/** A collection while a load changes it. Edits to a real one would propagate, and cost a scan each. */
export class Draft {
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
    for (const list of pending ? [this.items] : [this.items, this.saved]) list[present ? 'add' : 'delete'](item);
    this.#state.dirty ||= pending;
    this.changed = true;
  }

  /** Gives it this order as a pending edit. Items that the order lacks come last. */
  reorder(order: Iterable<Entity>): void {
    this.items = new Set([...[...order].filter((item) => this.items.has(item)), ...this.items]);
    this.#state.dirty = this.changed = true;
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

/** The drafts of one load. */
export class Drafts {
  readonly #drafts = new Map<Entity, Map<string, [Field, Draft]>>();

  of(owner: Entity, field: Field): Draft {
    let byName = this.#drafts.get(owner);
    if (!byName) this.#drafts.set(owner, (byName = new Map<string, [Field, Draft]>()));
    if (!byName.has(field.name)) {
      const held = owner[field.name];
      byName.set(field.name, [
        field,
        new Draft(isCollection(held) ? readCollection(held) : { items: [], unloaded: true }),
      ]);
    }
    return byName.get(field.name)![1];
  }

  commit(): void {
    for (const [owner, byName] of this.#drafts) {
      for (const [field, draft] of byName.values()) {
        if (draft.changed) putField(owner, field, writeCollection(owner, field, draft.result(), owner[field.name]));
      }
    }
  }
}
