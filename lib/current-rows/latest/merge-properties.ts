import { SavedValues } from '../../core/load/saved-values';
import { type CheckedGraph, type CheckedNode, Embedded, Node } from '../../core/model/graph';
import { replaceLinks } from '../../core/model/links';
import { editKeysOf, snapshotOf, touches } from '../../core/orm/entity/snapshots';
import { type Snapshot, stateOf } from '../../core/orm/entity/state';
import type { Field, Shape } from '../../core/orm/metadata/fields';
import { isSavedAs } from '../orm/same-value';
import type { Conflicts } from './conflicts';
import type { NodeValues } from './node-values';

/** One row on both sides. `theirs` is the fork's entity, so its `was` has the fork's own pending edits. */
export interface RowPair {
  readonly ours: CheckedNode;
  readonly theirs: CheckedNode;
}

/** The edits of one row that are to be applied, as a node holds them. */
export interface MergedRow {
  readonly values: unknown[];
  readonly was: Snapshot;
}

/** The three values of one edited property. */
export interface Sides {
  readonly base: unknown;
  readonly ours: unknown;
  readonly theirs: unknown;
}

/** Decides for each edited column and to-one relation whether the dump's value is applied. */
export class PropertyMerge {
  readonly #saved: SavedValues;
  readonly #rejected = new Map<CheckedNode, Set<string>>();
  /** For each one-to-one relation with `orphanRemoval` that the dump has changed, what it pointed at. */
  readonly replaced: { readonly base: unknown; readonly theirs: unknown; readonly isApplied: boolean }[] = [];

  constructor(
    graph: CheckedGraph,
    private readonly values: NodeValues,
    private readonly conflicts: Conflicts,
    private readonly forceUndefined: boolean,
  ) {
    this.#saved = new SavedValues(graph);
  }

  merge(row: RowPair): MergedRow {
    const { plan, values, was } = row.ours;
    const merged: MergedRow = { values: plan.noValues.slice(), was: {} };
    for (const field of plan.besideKey) {
      if (field === plan.version || !touches(was, field)) continue;
      const theirs = row.theirs.values[row.theirs.plan.byName.get(field.name)!.index];
      const value = this.#merge(row, merged, field, field.name, values[field.index], theirs);
      if (touches(merged.was, field)) merged.values[field.index] = value;
    }
    return merged;
  }

  /** Whether the dump's edit of a node's property has lost, to the database or to the fork's own edit. */
  isRejected(node: CheckedNode, name: string | undefined): boolean {
    return this.#rejected.get(node)?.has(name!) ?? false;
  }

  reject(node: CheckedNode, name: string): void {
    this.#rejected.set(node, (this.#rejected.get(node) ?? new Set<string>()).add(name));
  }

  /** Asks `onConflict` about three values that all differ. */
  oursWins(node: CheckedNode, field: Field, property: string, sides: Sides): boolean {
    const { values } = this;
    return this.conflicts.oursWins({
      entity: node.plan.meta.className,
      key: values.keyOf(node),
      property,
      base: values.shown(field, sides.base),
      ours: values.shown(field, sides.ours),
      theirs: values.shown(field, sides.theirs),
    });
  }

  #merge(row: RowPair, merged: MergedRow, field: Field, path: string, ours: unknown, theirs: unknown): unknown {
    if (!touches(row.ours.was, field)) return this.#own(field, theirs);
    if (field.inline && !this.#isTorn(row.ours, field, ours, theirs)) {
      return this.#mergeEmbedded(row, merged, field, path, ours, theirs);
    }

    const base = this.#baseOf(row.ours, field, ours);
    const isSame = (a: unknown, b: unknown): boolean => this.values.areSame(row.ours.plan, field, a, b);
    const isForkEdit = touches(row.theirs.was, field);
    if (!isForkEdit && theirs !== undefined && isSame(ours, theirs)) {
      // Whoever has made the same change has also decided what becomes of the former target.
      if (field.prop.orphanRemoval) this.replaced.push({ base, theirs, isApplied: false });
      return this.#own(field, theirs);
    }
    if (base !== undefined && isSame(ours, base)) return this.#own(field, theirs);

    const sides = { base, ours, theirs };
    const isApplied =
      !isForkEdit && (!this.#isChangedByOthers(row.ours, field, sides) || this.oursWins(row.ours, field, path, sides));
    if (field.prop.orphanRemoval) this.replaced.push({ base, theirs, isApplied });
    if (!isApplied) {
      this.reject(row.ours, path);
      return this.#own(field, theirs);
    }
    const saved = snapshotOf(stateOf(this.values.entityOf(row.ours)!));
    for (const key of editKeysOf(field)) merged.was[key] = saved?.[key];
    return ours;
  }

  /** Where the dump doesn't know what its edit started from, nobody can tell, and the edit is applied. */
  #isChangedByOthers(node: CheckedNode, field: Field, { base, theirs }: Sides): boolean {
    const { plan, was } = node;
    if (field.inline) return true;
    const saved = was![field.snapshotKeys[0]];
    if (theirs === undefined || field.prop.onUpdate) return false;
    if (saved === undefined) return theirs !== null && this.#wasReadAsNull(node, field);
    if (base !== undefined && this.values.areSame(plan, field, base, theirs)) return false;
    return !isSavedAs(plan, field, theirs, saved);
  }

  /** Under `forceUndefined`, the ORM saves nothing for a null, as for a column that it has not read. */
  #wasReadAsNull({ state, hint }: CheckedNode, { lazy }: Field): boolean {
    return this.forceUndefined && state !== 'bare' && !lazy && !hint?.fields && !hint?.exclude;
  }

  /**
   * Whether both sides have changed an embeddable so that their columns may not make one whole: it is of two classes, or
   * null on one side though it has a required property. It is then merged as one value.
   */
  #isTorn(node: CheckedNode, field: Field, ours: unknown, theirs: unknown): boolean {
    const shapeOf = (value: unknown): Shape | undefined => (value instanceof Embedded ? value.shape : undefined);
    if (theirs === undefined || shapeOf(ours) === shapeOf(theirs)) return false;
    const mayLackAll = field.variants.every(({ meta }) =>
      Object.values(meta.properties).every(({ nullable }) => nullable),
    );
    if (mayLackAll && field.variants.length === 1) return false;
    const base = this.#baseOf(node, field, ours);
    const isBlank = base instanceof Embedded && base.values.every((value) => value == null);
    return base !== undefined && !this.values.areSame(node.plan, field, isBlank ? null : base, theirs);
  }

  /** Each column of an embeddable is a property of its own, and a null embeddable is null in all of them. */
  #mergeEmbedded(row: RowPair, merged: MergedRow, field: Field, path: string, ours: unknown, theirs: unknown): unknown {
    const columnOf = (value: unknown, name: string): unknown =>
      value instanceof Embedded ? value.values[value.shape.byName.get(name)?.index ?? -1] : value;
    const byName = new Map<string, unknown>();
    for (const child of field.variants.flatMap(({ fields }) => fields)) {
      const { name } = child;
      if (byName.has(name)) continue;
      byName.set(
        name,
        this.#merge(row, merged, child, `${path}.${name}`, columnOf(ours, name), columnOf(theirs, name)),
      );
    }
    const isEmpty = [...byName.values()].every((value) => value == null);
    if (isEmpty && (ours == null || theirs === null)) return null;

    const embedded = new Embedded(this.#variantOf(field, byName, [ours, theirs]));
    for (const { name, index } of embedded.shape.fields) embedded.values[index] = byName.get(name);
    return embedded;
  }

  #variantOf({ variants, prop }: Field, byName: ReadonlyMap<string, unknown>, sides: readonly unknown[]): Shape {
    const discriminator = String(byName.get(prop.targetMeta?.discriminatorColumn ?? ''));
    const named = variants.find(({ name }) => name === discriminator);
    return named ?? sides.find((side) => side instanceof Embedded)?.shape ?? variants[0];
  }

  /** The value that an edit started from, if it can be read back from the form that the ORM has saved. */
  #baseOf(node: CheckedNode, field: Field, ours: unknown): unknown {
    try {
      return field.snapshotKeys.length > 0 ? this.#saved.of(node, field, ours, node.was!) : undefined;
    } catch {
      // The property's Type can't read back what it wrote.
      return undefined;
    }
  }

  /** A value of the fork, with the dump's nodes in it. Only inside an embeddable is it written again. */
  #own(field: Field, value: unknown): unknown {
    if (!field.nested) return value;
    return replaceLinks(field, value, (node: Node) => {
      const entity = this.values.entityOf(node);
      return entity && this.values.nodeOf(entity);
    });
  }
}
