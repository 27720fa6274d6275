import { type Graph, type Members, Node } from './graph';
import { linksIn } from './links';

/**
 * The nodes level by level from the roots, and then those that nothing leads to. It sets each node's `rank` to its
 * place in that list. Most queries fill a fork in this order, so a dump need not state it.
 */
export function breadthFirst({ roots, nodes }: Graph): Node[] {
  const order: Node[] = [];
  const reach = (node: Node): void => {
    if (node.rank >= 0) return;
    node.rank = order.length;
    order.push(node);
  };
  for (const node of nodes) node.rank = -1;
  for (const root of roots) reach(root);
  for (const { plan, values } of order) {
    for (const field of plan.fields) {
      const value = values[field.index];
      if (!field.hasLinks || value == null) continue;
      if (value instanceof Node) reach(value);
      else if (field.role !== 'many') linksIn(field, value).forEach(reach);
      else if (!(value as Members).unloaded) (value as Members).items.forEach(reach);
    }
  }
  if (order.length < nodes.length) nodes.forEach(reach);
  return order;
}

/** The nodes that `listed` has, in its order, and then the others in theirs. */
export function inOrder(nodes: readonly Node[], listed: readonly Node[] = []): Node[] {
  if (listed.length === 0) return [...nodes];
  const present = new Set(nodes);
  return [...new Set([...listed.filter((node) => present.has(node)), ...nodes])];
}
