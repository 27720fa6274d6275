import { makeBare } from '../../core/load/depth';
import type { LoadSettings } from '../../core/load/pipeline';
import { type CheckedGraph, type CheckedNode, Node } from '../../core/model/graph';
import { replaceLinks } from '../../core/model/links';
import { touches } from '../../core/orm/entity/snapshots';
import type { Entity } from '../../core/orm/entity/state';
import type { CurrentRows } from '../current-rows';
import { checkedGraphOf } from '../entity-graph';
import type { Conflicts } from './conflicts';
import { isOwningCollection, memberEditsOf } from './edits';
import { CollectionMerge } from './merge-collections';
import { type MergedRow, PropertyMerge, type RowPair } from './merge-properties';
import { NodeValues } from './node-values';

/**
 * Compares a dump's edits with the current rows, which are in the fork. It leaves the graph with nothing but the edits
 * to apply and the new entities, and returns the orphans to remove. It changes nothing in the fork.
 */
export function mergeEdits(
  graph: CheckedGraph,
  rows: CurrentRows,
  conflicts: Conflicts,
  settings: LoadSettings,
): Entity[] {
  const values = new NodeValues(graph, rows);
  const properties = new PropertyMerge(graph, values, conflicts, rows.fork.catalog.forceUndefined);
  const collections = new CollectionMerge(rows, values, properties);
  const saved = graph.nodes.filter((node) => values.entityOf(node));
  const pairs = pairsOf(
    saved.filter(({ was, orphan }) => was ?? orphan),
    values,
    settings,
  );

  const merged = new Map<CheckedNode, MergedRow>();
  for (const pair of pairs.values()) merged.set(pair.ours, properties.merge(pair));
  checkMovedOrphans(graph, pairs, values, properties);
  for (const isOwning of [true, false]) {
    for (const node of saved) {
      for (const field of node.plan.collections.filter((field) => isOwningCollection(field) === isOwning)) {
        const members = collections.merge(node, field);
        if (!members) continue;
        if (!merged.has(node)) merged.set(node, { values: node.plan.noValues.slice(), was: {} });
        merged.get(node)!.values[field.index] = members;
      }
    }
  }
  conflicts.throwIfAny();

  const orphans = orphansAmong(saved, values, properties);
  const fresh = graph.nodes.filter(({ isNew }) => isNew);
  for (const node of fresh) dropLostLinks(node, collections);
  for (const node of saved) keepOnly(node, merged.get(node), values.entityOf(node)!, rows);
  graph.nodes = [...saved, ...values.added, ...fresh];
  graph.orders = {};
  return orphans;
}

/** The fork's entities go through a dump of their own, so that both sides have their values in one form. */
function pairsOf(nodes: readonly CheckedNode[], values: NodeValues, settings: LoadSettings): Map<CheckedNode, RowPair> {
  const entities = nodes.map((node) => values.entityOf(node)!);
  const theirs = checkedGraphOf(entities, 1, settings).root as CheckedNode[];
  return new Map(nodes.map((ours, index) => [ours, { ours, theirs: theirs[index] }]));
}

/** The ORM may leave the foreign key of an orphan as it is. To remove one that someone else has moved is a conflict too. */
function checkMovedOrphans(
  graph: CheckedGraph,
  pairs: ReadonlyMap<CheckedNode, RowPair>,
  values: NodeValues,
  properties: PropertyMerge,
): void {
  for (const base of graph.nodes) {
    for (const collection of base.plan.collections.filter(({ relation }) => relation === '1:m')) {
      for (const child of memberEditsOf(base, collection)?.removed ?? []) {
        const field = child.plan.inverseOf(collection);
        const current = pairs.get(child)?.theirs;
        if (!child.orphan || !current || field?.role !== 'one' || touches(child.was, field)) continue;
        const theirs = current.values[current.plan.byName.get(field.name)!.index];
        if (theirs == null || values.areSame(child.plan, field, base, theirs)) continue;
        const isApplied =
          !touches(current.was, field) && properties.oursWins(child, field, field.name, { base, ours: null, theirs });
        if (!isApplied) properties.reject(child, field.name);
      }
    }
  }
}

/** An orphan stays if the edit that made it one has lost. A one-to-one that is replaced orphans its current target. */
function orphansAmong(nodes: readonly CheckedNode[], values: NodeValues, properties: PropertyMerge): Entity[] {
  const isKept = (node: CheckedNode): boolean =>
    node.plan.relations.some(({ name, inverse }) => inverse && properties.isRejected(node, name));
  const orphans = new Set(nodes.filter((node) => node.orphan && !isKept(node)).map((node) => values.entityOf(node)));
  for (const { base, theirs, isApplied } of properties.replaced) {
    if (!(base instanceof Node) || !base.orphan) continue;
    orphans.delete(values.entityOf(base));
    if (isApplied && theirs instanceof Node) orphans.add(values.entityOf(theirs));
  }
  return [...orphans].filter((entity) => entity !== undefined);
}

/** A new entity has left the collections and inverse sides whose other end is gone, or has lost a conflict. */
function dropLostLinks({ plan, values }: CheckedNode, collections: CollectionMerge): void {
  for (const field of plan.relations) {
    if (field.role !== 'many' && field.inRow) continue;
    const keep = (item: CheckedNode): CheckedNode | undefined => (collections.stands(field, item) ? item : undefined);
    values[field.index] = replaceLinks(field, values[field.index], keep);
  }
}

/** Makes a node a reference to the fork's entity, with these edits and no saved value. */
function keepOnly(node: CheckedNode, merged: MergedRow | undefined, entity: Entity, rows: CurrentRows): void {
  const edits = withUnsavedValues(node, merged);
  makeBare(node);
  node.state = 'bare';
  // A load applies the edits of a node only if it finds the entity by itself.
  node.entity = edits && rows.fork.held(node) === entity ? undefined : entity;
  if (!edits) return;
  for (const field of node.plan.fields) {
    if (edits.values[field.index] !== undefined || touches(edits.was, field)) {
      node.values[field.index] = edits.values[field.index];
    }
  }
  if (Object.keys(edits.was).length > 0) node.was = edits.was;
}

/** Only the dump has the value of a property without a column, such as a password that a hook is to hash. */
function withUnsavedValues({ plan, values }: CheckedNode, merged: MergedRow | undefined): MergedRow | undefined {
  const unsaved = plan.besideKey.filter(
    ({ role, inRow, prop, index }) =>
      role === 'value' && !inRow && prop.persist === false && values[index] !== undefined,
  );
  if (unsaved.length === 0) return merged;
  const row = merged ?? { values: plan.noValues.slice(), was: {} };
  for (const { index } of unsaved) row.values[index] ??= values[index];
  return row;
}
