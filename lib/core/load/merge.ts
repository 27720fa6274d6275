import type { EntityManager } from '@mikro-orm/core';
import { type CheckedNode, Embedded, type Members } from '../model/graph';
import { isEditedMembers } from '../model/links';
import { createUnloaded, isCollection } from '../orm/entity/collections';
import { hasListeners, initialize } from '../orm/entity/instances';
import { isCounted } from '../orm/entity/marks';
import { isLoadedNull, lacks, putField, readField, wrapField } from '../orm/entity/properties';
import { markEdited, touches } from '../orm/entity/snapshots';
import { type Entity, isInitialized, isLoadedUnder, type Snapshot, stateOf } from '../orm/entity/state';
import { editsOf, forgetLoadEffects, pathsOfLoadEffects } from '../orm/hooks/load-effects';
import { cancelOrphan } from '../orm/manager/orphans';
import { type Field, variantOf } from '../orm/metadata/fields';
import { type Builder, collectionStateOf, noteLoaded } from './build';
import { WorkingCollection, type WorkingCollections } from './working-collections';

/**
 * `fill` adds what the fork lacks, `refresh` overwrites, and `edit` adds unsaved work to rows that came just before.
 * `update` is for rows as the database has them now: it overwrites all but the fork's pending edits.
 */
export type MergeMode = 'fill' | 'refresh' | 'edit' | 'update';

const NONE: readonly string[] = [];

/** Brings a node's values into the instance that the fork already holds for its row. The fork wins. */
export class Merge {
  /** The to-one relations that were written, with what they held before. */
  readonly written = new Map<Field, unknown>();
  /** Whether this load turns a reference into a loaded entity. */
  readonly initializes: boolean;
  /** Whether a loaded entity gets its whole row anew, so that `onLoad` must fire again, as in `em.refresh`. */
  readonly rereads: boolean;
  /** Whether any of the entity's row is now the dump's. */
  tookColumns = false;
  /** The collections that the dump has filled. */
  readonly filled: Field[] = [];
  /** The relations that the ORM had noted as loaded before, if the node's marks could take such a note away. */
  readonly noted: readonly Field[] | undefined;
  readonly #entity: Entity;
  readonly #overwrites: boolean;
  readonly #forkEdits: Snapshot | undefined;
  /** By their names among the loaded properties, the fields that stay as they are besides the edited ones. */
  readonly #kept: readonly string[];
  /** The fork's edits of columns, which listeners must not take for the database's values. */
  readonly #setAside: { holder: object; field: Field; value: unknown }[] = [];
  /** The snapshot keys to declare saved, once every entity has its values. */
  readonly #settled: string[] = [];

  constructor(
    readonly node: CheckedNode,
    private readonly mode: MergeMode,
    em: EntityManager,
  ) {
    const refresh = mode === 'refresh';
    const entity = node.entity!;
    this.#entity = entity;
    const state = stateOf(entity);
    const loaded = node.state === 'loaded';
    this.initializes = loaded && !isInitialized(state);
    this.noted = node.hint?.marks && node.plan.relations.filter((field) => isLoadedUnder(state, field.loadedKeys));
    this.#overwrites = loaded && (refresh || mode === 'update' || this.initializes);
    this.#forkEdits = refresh && loaded ? undefined : editsOf(entity, state, node.plan);
    const updates = mode === 'update' && loaded && !this.initializes;
    this.rereads = updates && hasListeners(em, 'onLoad', node.plan.meta) && replacesLoadEffects(node);
    this.#kept = updates ? keptIn(node, this.#forkEdits, this.rereads) : NONE;
  }

  /** Whether the fork has given the entity a new owner, which the dump's orphan removal must not undo. */
  get isMovedByFork(): boolean {
    return this.node.plan.besideKey.some((field) => field.inverse !== undefined && touches(this.#forkEdits, field));
  }

  /** Edits that were made to one version of a row don't apply to another. */
  checkVersion(): void {
    const { plan, values, was } = this.node;
    if (this.#overwrites || this.mode === 'edit') return;
    const applies =
      plan.besideKey.some((field) => touches(was, field) && !touches(this.#forkEdits, field)) ||
      plan.collections.some(({ prop, index }) => prop.owner && isEditedMembers(values[index]));
    if (applies) plan.snapshots.checkLock(this.#entity, plan.version && values[plan.version.index], was);
  }

  writeValues(builder: Builder): void {
    const { plan, values, state, was } = this.node;
    const entity = this.#entity;
    if (this.initializes) initialize(entity, plan.meta);
    if (this.rereads) forgetLoadEffects(stateOf(entity));
    for (const field of plan.fields) {
      const value = values[field.index];
      if (field.role === 'many') {
        if (this.initializes && !isCollection(entity[field.name])) {
          putField(entity, field, createUnloaded(entity, field));
        }
      } else if (value === undefined && !touches(was, field)) {
        const unwrapped = this.initializes && field.wrapped && field.role === 'value' && !entity[field.name];
        if (unwrapped) putField(entity, field, builder.valueFor(entity, field, undefined));
      } else if (field.primary ? lacks(entity, field) : state !== 'stored' || !field.inRow) {
        // The columns and foreign keys of a row that the fork or the database had are newer than the dump's.
        this.#write(builder, entity, field, value);
      }
    }
  }

  #write(builder: Builder, holder: object, field: Field, value: unknown): void {
    const entity = this.#entity;
    const held = readField(holder, field);
    if (field.inline && value instanceof Embedded && held && variantOf(field, held) === value.shape) {
      for (const child of value.shape.fields) {
        const item = value.values[child.index];
        // A value that is edited and absent was cleared with `undefined`.
        if (item !== undefined || touches(this.node.was, child)) this.#write(builder, held, child, item);
      }
      return;
    }
    if (this.#kept.includes(field.loadedKeys[0])) return;
    if (touches(this.#forkEdits, field)) {
      if (!this.rereads || field.role === 'one') return;
      this.#setAside.push({ holder, field, value: held });
    }
    const absent = held === undefined && !isLoadedNull(entity, field);
    const isNewer = this.mode === 'refresh' || this.mode === 'update';
    const takes = this.#overwrites ? field.inRow || absent || isNewer : absent;
    if (!takes && !touches(this.node.was, field)) return;

    putField(holder, field, builder.valueFor(holder, field, value));
    if (value !== undefined) noteLoaded(stateOf(entity), field, value);
    this.tookColumns ||= field.inRow;
    if (takes) this.#settled.push(...field.snapshotKeys, ...field.loadedKeys);
    if (field.role === 'one' && holder === entity) this.written.set(field, held);
  }

  /** For when the listeners have run. */
  putEditsBack(): void {
    for (const { holder, field, value } of this.#setAside) {
      putField(holder, field, field.wrapped ? wrapField(holder, field, value) : value);
      markEdited(stateOf(this.#entity));
    }
  }

  settle(): void {
    const { plan, was } = this.node;
    const state = stateOf(this.#entity);
    if (this.#settled.length > 0 || this.initializes) {
      const getters = plan.singleValued.some((field) => touches(this.#forkEdits, field)) ? [] : plan.storedGetters;
      plan.snapshots.settleKeys(this.#entity, state, [...this.#settled, ...getters.map(({ name }) => name)], was);
    }
    if (was) markEdited(state);
  }

  writeCollections(collections: WorkingCollections, em: EntityManager): void {
    for (const field of this.node.plan.collections) {
      const members = this.node.values[field.index] as Members | undefined;
      if (!members) continue;
      const ours = collections.of(this.#entity, field);
      const theirs = new WorkingCollection(collectionStateOf(members));
      const refreshes = this.mode === 'refresh' && !theirs.isUnloaded;
      const updates = this.mode === 'update' && !theirs.isUnloaded;
      const ownOrder = updates && field.prop.fixedOrder && ours.isDirty && !ours.isUnloaded ? ours.items : undefined;

      if (refreshes || (!ours.wipes && (ours.isUnloaded || theirs.wipes || updates))) {
        const kept = refreshes ? [] : ours.edits().map((item) => [item, ours.items.has(item)] as const);
        if (refreshes) for (const item of theirs.items) cancelOrphan(em, item);
        ours.replace({ ...collectionStateOf(members), counted: isCounted(this.node.hint, field) });
        this.filled.push(field);
        for (const [item, present] of kept) ours.set(item, present, true);
        if (ownOrder) ours.reorder(ownOrder);
      } else {
        const reorders = (field.prop.fixedOrder || this.mode === 'edit') && members.dirty && !ours.isDirty;
        for (const item of theirs.edits()) if (!ours.isEditedAt(item)) ours.set(item, theirs.items.has(item), true);
        if (reorders) ours.reorder(theirs.items);
      }
    }
  }
}

/** A node lacks a column that `Dumpable` excludes, on which a listener would then do its work twice. */
function replacesLoadEffects({ entity, plan, values }: CheckedNode): boolean {
  const isInNode = (name: string): boolean => values[plan.byName.get(name)?.index ?? -1] !== undefined;
  return pathsOfLoadEffects(entity!).every(([{ inRow, name }]) => !inRow || isInNode(name));
}

/**
 * An edit was made to one version of its row, so that lock stays. And where listeners can't run again, what they have
 * written stays.
 */
function keptIn({ entity, plan }: CheckedNode, edits: Snapshot | undefined, rereads: boolean): string[] {
  const locks = edits ? plan.fields.filter(({ prop }) => prop.version === true || prop.concurrencyCheck === true) : [];
  const written = rereads ? [] : pathsOfLoadEffects(entity!).map((path) => path.at(-1)!);
  return [...locks, ...written].map(({ loadedKeys }) => loadedKeys[0]);
}
