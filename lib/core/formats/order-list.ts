import { type DataNode, Node, ORDER_NAMES, type Orders } from '../model/graph';
import { isObject } from '../options';
import type { CellReader } from './cell-reader';

/** Writes a graph's orders, with `write` for each list of nodes. `undefined` if it has none. */
export function writeOrders(orders: Orders, write: (nodes: DataNode[]) => unknown[]): object | undefined {
  const stated = ORDER_NAMES.filter((name) => orders[name] !== undefined);
  if (stated.length === 0) return undefined;
  return Object.fromEntries(stated.map((name) => [name, write(orders[name]!)]));
}

/**
 * Reads the orders that stand in the last of a dump's hints. It skips an item that `nodesOf` finds nothing for, since
 * a deploy may have removed that class, or the only property that led to that entity.
 */
export function readOrders(hints: unknown, cells: CellReader, nodesOf: (item: unknown) => readonly unknown[]): void {
  const last: unknown = Array.isArray(hints) ? hints.at(-1) : undefined;
  if (!isObject(last) || last.orders === undefined) return;
  if (!isObject(last.orders)) return cells.reject('is damaged', '__hints');
  for (const name of ORDER_NAMES) {
    const list = last.orders[name];
    if (list === undefined) continue;
    if (!Array.isArray(list)) return cells.reject('is damaged', '__hints');
    const order: DataNode[] = [];
    for (const item of list as unknown[]) {
      const found = nodesOf(item);
      cells.graph.budget.visit(1 + found.length);
      for (const node of found) if (node instanceof Node) order.push(node);
      // No order has a node twice, and a short text could otherwise stand for a very long list.
      if (order.length > cells.graph.nodes.length) return cells.reject('is damaged', '__hints');
    }
    cells.graph.orders[name] = order;
  }
}

/** Row numbers, with `[first, last]` in place of each run of three or more. */
export function inRuns(rows: readonly number[]): (number | number[])[] {
  const items: (number | number[])[] = [];
  for (let start = 0; start < rows.length;) {
    let end = start + 1;
    while (rows[end] === rows[end - 1] + 1) end++;
    if (end - start >= 3) items.push([rows[start], rows[end - 1]]);
    else items.push(...rows.slice(start, end));
    start = end;
  }
  return items;
}

/** The rows that one item of {@link inRuns} stands for. */
export function rowsIn<Row>(rows: readonly Row[], item: unknown): Row[] {
  if (typeof item === 'number') return [rows[item]];
  const [first, last] = Array.isArray(item) ? (item as unknown[]) : [];
  return typeof first === 'number' && typeof last === 'number' ? rows.slice(first, last + 1) : [];
}
