import type { EntityManager } from '@mikro-orm/core';
import { type DataGraph, type DataNode, isRow, type Members, wasSaved } from '../model/graph';
import { hasUnsavedWork } from '../model/links';
import { breadthFirst } from '../model/orders';
import { type Entity, managerOf, stateOf } from '../orm/entity/state';
import { type LoadEvent, turnOf } from '../orm/hooks/load-order';
import { heldBy, queuedIn } from '../orm/manager/unit-of-work';

type NodeOf = (entity: Entity) => DataNode | undefined;

/** Notes in a graph the orders in which its fork has got its rows, wherever a load could not tell them by itself. */
export function noteOrders(graph: DataGraph, nodeOf: NodeOf): void {
  const first = graph.roots.find(wasSaved);
  const em = first && managerOf(stateOf(first.entity!));
  if (!em) return;
  graph.orders = { onInit: eventOrder(graph, 'onInit'), onLoad: eventOrder(graph, 'onLoad') };
  // Unsaved work is no query's result, and the receiver's next query must not flush it.
  if (graph.nodes.some(hasUnsavedWork)) return;
  if (graph.nodes.length > 1) graph.orders.held = heldOrder(graph, em, nodeOf, first);
  graph.orders.queued = queuedOrder(graph, em, nodeOf);
}

function heldOrder(graph: DataGraph, em: EntityManager, nodeOf: NodeOf, first: DataNode): DataNode[] | undefined {
  const held = rowsAmong(heldBy(em), graph, nodeOf);
  if (!held?.length) return undefined;
  // A query registers its first result before the rest of that class, unless it has to construct it. Any other order
  // comes from earlier work.
  const firstHeld = held.find(({ plan }) => plan.rootClass === first.plan.rootClass);
  if (isRow(first) && !first.plan.needsConstructor && firstHeld !== first) return undefined;
  breadthFirst(graph);
  return goesByRank(held) ? undefined : held;
}

/** Whether the classes, and the rows within each class, stand in the order of their ranks. */
function goesByRank(held: readonly DataNode[]): boolean {
  let firstOfClass = held[0];
  return held.every((node, index) => {
    if (index === 0) return true;
    if (node.plan.rootClass === firstOfClass.plan.rootClass) return node.rank > held[index - 1].rank;
    const follows = node.rank > firstOfClass.rank;
    firstOfClass = node;
    return follows;
  });
}

/** A query queues the members of each one-to-many that it loads. What else is queued is the user's, and stays behind. */
function queuedOrder(graph: DataGraph, em: EntityManager, nodeOf: NodeOf): DataNode[] | undefined {
  const queued = queuedIn(em);
  if (queued.size === 0) return undefined;
  const members = new Set<DataNode>();
  for (const { plan, values } of graph.nodes) {
    for (const { relation, index } of plan.collections) {
      const collection = values[index] as Members | undefined;
      if (relation === '1:m') collection?.items.forEach((item) => members.add(item));
    }
  }
  const inQueueOrder = rowsAmong(queued, graph, nodeOf)?.filter((node) => members.has(node));
  const found = inQueueOrder ?? [...members].filter(({ entity }) => queued.has(entity!));
  return found.length > 0 ? found : undefined;
}

function eventOrder({ nodes }: DataGraph, event: LoadEvent): DataNode[] | undefined {
  const fired = nodes.filter((node) => wasSaved(node) && turnOf(node.entity!, event) !== undefined);
  return fired.length > 1 ? fired.sort((a, b) => turnOf(a.entity!, event)! - turnOf(b.entity!, event)!) : undefined;
}

/** `undefined` for a list much longer than the graph, since a small dump must cost little in a large fork. */
function rowsAmong(entities: Iterable<Entity>, { nodes }: DataGraph, nodeOf: NodeOf): DataNode[] | undefined {
  const rows: DataNode[] = [];
  let allowance = 100 + 4 * nodes.length;
  for (const entity of entities) {
    allowance--;
    if (allowance < 0) return undefined;
    const node = nodeOf(entity);
    if (node && isRow(node)) rows.push(node);
  }
  return rows;
}
