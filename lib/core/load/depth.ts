import type { CheckedGraph, CheckedNode } from '../model/graph';
import { isEditedMembers, linksIn, replaceLinks } from '../model/links';

/** Sets each node's `level` to its shortest distance from the roots, which are on level 1. The others get 0. */
export function markLevels(
  { nodes, roots }: CheckedGraph,
  follows: (from: CheckedNode, to: CheckedNode, pending: boolean) => boolean,
): void {
  for (const node of nodes) node.level = 0;
  const queue = [...new Set(roots)];
  for (const root of queue) root.level = 1;
  for (const node of queue) {
    for (const field of node.plan.fields) {
      const value = node.values[field.index];
      for (const target of linksIn(field, value)) {
        const pending = field.role === 'many' && isEditedMembers(value);
        if (target.level !== 0 || !follows(node, target, pending)) continue;
        target.level = node.level + 1;
        queue.push(target);
      }
    }
  }
}

/** Cuts a graph as a dump with that `maxDepth` would have been cut. */
export function cut(graph: CheckedGraph, maxDepth: number): void {
  markLevels(graph, () => true);
  // These came for the sake of pending changes, and no depth describes them.
  const unlinked = graph.nodes.filter(({ level }) => level === 0);
  const whole = (node: CheckedNode): boolean => node.isNew || node.orphan || node.level < maxDepth;
  markLevels(graph, (from, to, pending) => from.level < maxDepth || pending || to.isNew);

  const kept = new Set(unlinked.concat(graph.nodes.filter(({ level }) => level !== 0)));
  const opened = new Set(kept);
  for (const node of kept) {
    if (!opened.has(node) && !node.isNew) makeBare(node);
    for (const field of node.plan.fields) {
      const value = node.values[field.index];
      if (field.role === 'many' && !field.inRow && !whole(node) && !isEditedMembers(value)) {
        node.values[field.index] = undefined;
      } else for (const target of linksIn(field, value)) kept.add(target);
    }
  }
  graph.nodes = graph.nodes.filter((node) => kept.has(node));
}

/** Leaves a node nothing but what relations know it by. */
export function makeBare(node: CheckedNode): void {
  const { plan, values } = node;
  if (plan.virtual || (node.state === 'wanted' && !node.id)) return;
  for (const field of plan.fields) {
    if (!field.primary && !plan.targetKeys.includes(field)) values[field.index] = undefined;
  }
  Object.assign(node, { state: 'bare', was: undefined, hint: undefined, populated: undefined, orphan: false });
}

/**
 * Settles the references that were not followed or not found. One past the depth is bare, and leaves its collection
 * not loaded. A vanished one is bare too, and leaves its collection. One without a key can't be referred to at all.
 */
export function settleUnresolved(graph: CheckedGraph): void {
  const unresolved = new Set(graph.nodes.filter(({ state }) => state === 'wanted' || state === 'missing'));
  if (unresolved.size === 0) return;
  const found = (node: CheckedNode): CheckedNode | undefined => (node.state === 'missing' ? undefined : node);
  const known = (node: CheckedNode): CheckedNode | undefined => (unresolved.has(node) && !node.id ? undefined : node);

  for (const { plan, values } of graph.nodes) {
    for (const field of plan.fields) {
      const value = values[field.index];
      const many = field.role === 'many';
      const pastDepth = many && !field.inRow && linksIn(field, value).some(({ state }) => state === 'wanted');
      values[field.index] = pastDepth ? undefined : replaceLinks(field, value, many ? found : known);
    }
  }
  for (const node of unresolved) makeBare(node);
  graph.nodes = graph.nodes.filter(known);
}
