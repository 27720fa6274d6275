import { type DataNode, ORDER_NAMES, type Orders } from '../model/graph';
import { isObject } from '../options';
import type { CellReader } from './cell-reader';

/** Writes a graph's orders, with what `nameOf` gives for each node. `undefined` if it has none. */
export function writeOrders(orders: Orders, nameOf: (node: DataNode) => unknown): object | undefined {
  const stated = ORDER_NAMES.filter((name) => orders[name] !== undefined);
  if (stated.length === 0) return undefined;
  return Object.fromEntries(stated.map((name) => [name, orders[name]!.map(nameOf)]));
}

/**
 * Reads the orders that stand in the last of a dump's hints. It skips a name that `nodeOf` doesn't know, since a
 * deploy may have removed that class, or the only property that led to that entity.
 */
export function readOrders(hints: unknown, cells: CellReader, nodeOf: (name: unknown) => DataNode | undefined): void {
  const last: unknown = Array.isArray(hints) ? hints.at(-1) : undefined;
  if (!isObject(last) || last.orders === undefined) return;
  if (!isObject(last.orders)) return cells.reject('is damaged', '__hints');
  for (const name of ORDER_NAMES) {
    const list = last.orders[name];
    if (list === undefined) continue;
    if (!Array.isArray(list)) return cells.reject('is damaged', '__hints');
    cells.graph.budget.visit(list.length);
    cells.graph.orders[name] = Array.from(list, nodeOf).filter((node) => node !== undefined);
  }
}
