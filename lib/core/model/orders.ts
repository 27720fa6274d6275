import { type Graph, type Members, Node } from './graph';
import { linksIn } from './links';

/** The rank of a node that has yet to get its place. */
const WAITING = -2;

/**
 * The nodes level by level from the roots, and then those that nothing leads to. It sets each node's `rank` to its
 * place in that list. Most queries fill a fork in this order, so a dump need not state it.
 */
export function breadthFirst({ roots, nodes }: Graph): Node[] {
  const order: Node[] = [];
  const reach = (node: Node): void => {
    if (node.rank !== WAITING) return;
    node.rank = order.length;
    order.push(node);
  };
  for (const node of nodes) node.rank = WAITING;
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

/** The nodes in the order in which a fork is to hold them: the stated one, or else breadth first. */
export function inForkOrder(graph: Graph): Node[] {
  const { nodes, orders } = graph;
  if (!orders.held) return breadthFirst(graph);
  // A load's depth may have cut a node that the order still names. That one is not waiting.
  for (const node of nodes) node.rank = WAITING;
  const order: Node[] = [];
  for (const node of orders.held.concat(nodes)) {
    if (node.rank !== WAITING) continue;
    node.rank = order.length;
    order.push(node);
  }
  return order;
}
