import type { EntityManager } from '@mikro-orm/core';
import type { Catalog } from '../model/catalog';
import { type CheckedNode, isDeleted, type Members } from '../model/graph';
import { putField, readField, wrapField } from '../orm/entity/properties';
import { touches } from '../orm/entity/snapshots';
import { type Entity, isEntity, isInitialized, stateOf } from '../orm/entity/state';
import { heldEntitiesOf } from '../orm/manager/identity-map';
import { isDoomed } from '../orm/manager/orphans';
import type { Field } from '../orm/metadata/fields';
import { collectionStateOf } from './build';
import type { Merge } from './merge';
import { WorkingCollection, type WorkingCollections } from './working-collections';

/**
 * Keeps both sides of each relation in step where a dump meets entities that the fork holds. The owning side is
 * what a flush writes, so the other side follows it.
 */
export class Reconciler {
  constructor(
    private readonly catalog: Catalog,
    private readonly collections: WorkingCollections,
    private readonly merges: ReadonlyMap<Entity, Merge | undefined>,
  ) {}

  reconcile(node: CheckedNode): void {
    if (isDeleted(node)) return;
    const merge = this.merges.get(node.entity!);
    for (const field of node.plan.fields) {
      const value = node.values[field.index];
      if (field.inverse === undefined || (value === undefined && !merge?.written.has(field))) continue;
      if (field.relation === 'm:n') this.#mirror(node, field, value as Members);
      else if (field.relation === '1:m') this.#dropMoved(node, field, value as Members);
      else if (field.prop.owner) this.#follow(node, field, (value as CheckedNode | null)?.entity);
    }
  }

  /** Adds the fork's own children to the one-to-many collections that the dump has filled without them. */
  addHeldChildren(em: EntityManager, dumped: readonly CheckedNode[]): void {
    const parents = new Map<Field, Set<unknown>>();
    for (const [entity, merge] of this.merges) {
      for (const field of merge?.filled ?? []) {
        if (field.relation === '1:m') parents.set(field, (parents.get(field) ?? new Set()).add(entity));
      }
    }
    // The dump may have left one of its own entities out, as an orphan or by a filter.
    const known = new Set(parents.size > 0 ? dumped.map(({ entity }) => entity) : []);
    for (const [field, filled] of parents) {
      for (const child of heldEntitiesOf(em, field.targets[0])) {
        const owning = this.#inverseOn(child, field);
        const parent = owning?.role === 'one' ? readField(child, owning) : undefined;
        if (filled.has(parent) && !known.has(child) && !isDoomed(em, child)) {
          this.#tell(parent as Entity, owning!, child, true, false);
        }
      }
    }
  }

  /** Tells the targets that an owning to-one relation had, was dumped with, and has now. */
  #follow({ entity, was, isNew }: CheckedNode, field: Field, dumped: Entity | undefined): void {
    const merge = this.merges.get(entity!);
    const final = readField(entity!, field);
    const written = !this.merges.has(entity!) || merge?.written.has(field) === true;
    const pending = written && (isNew || touches(was, field));
    if (final === undefined && !written && !this.catalog.forceUndefined) return;

    for (const stale of [merge?.written.get(field), dumped]) {
      if (isEntity(stale) && stale !== final) this.#tell(stale, field, entity!, false, pending);
    }
    // Between two entities that both come from the dump, the relation stays as the dump saw it.
    if (isEntity(final) && (final !== dumped || (written && this.merges.has(final)))) {
      this.#tell(final, field, entity!, true, pending);
    }
  }

  #tell(target: Entity, owning: Field, owner: Entity, present: boolean, pending: boolean): void {
    const inverse = this.#inverseOn(target, owning);
    if (inverse?.role === 'many') {
      const working = this.collections.of(target, inverse);
      if (!present || working.isWhole) working.set(owner, present, pending);
    } else if (inverse?.role === 'one') {
      const held = readField(target, inverse);
      const contested = isEntity(held) && readField(held, owning) === target;
      if (present ? held === owner || (contested && !pending) : held !== owner) return;
      const empty = isInitialized(stateOf(target)) && !this.catalog.forceUndefined ? null : undefined;
      const value = present ? owner : empty;
      putField(target, inverse, inverse.wrapped ? wrapField(target, inverse, value) : value);
    }
  }

  #dropMoved({ entity }: CheckedNode, field: Field, { items }: Members): void {
    for (const { entity: item } of items) {
      const owning = this.merges.has(item!) ? this.#inverseOn(item!, field) : undefined;
      const parent = owning?.role === 'one' ? readField(item!, owning) : undefined;
      if (parent !== undefined && parent !== entity) this.collections.of(entity!, field).set(item!, false, false);
    }
  }

  /** Carries pending edits of a many-to-many relation to the side that doesn't show them yet. */
  #mirror({ entity }: CheckedNode, field: Field, members: Members): void {
    const theirs = new WorkingCollection(collectionStateOf(members));
    for (const item of new Set([...theirs.items, ...theirs.saved])) {
      const inverse = this.merges.has(item) ? this.#inverseOn(item, field) : undefined;
      if (!inverse) continue;
      const near = this.collections.of(entity!, field);
      const far = this.collections.of(item, inverse);
      if (far.isEditedAt(entity!)) near.set(item, far.items.has(entity!), true);
      else if (near.isEditedAt(item) && far.isWhole) far.set(entity!, near.items.has(item), true);
    }
  }

  #inverseOn(entity: Entity, field: Field): Field | undefined {
    return this.catalog.byClass(entity.constructor)?.inverseOf(field);
  }
}
