import type { Budget } from '../values/budget';
import type { Trail } from '../values/encoder';
import { isPlainObject } from '../values/tags';

/** A tagged map has three levels of JSON for each level of its value. */
const LEVELS_PER_VALUE = 3;

/** Copies the JSON data around a dump's entities. `swap` gives the other form of an entity, and else `undefined`. */
export function mapPayload(root: unknown, budget: Budget, swap: (data: object, trail: Trail) => unknown): unknown {
  const trail: Trail = [];
  const copies = new Map<object, unknown>();
  const met = new Set<object>();
  let swaps = 0;
  const at = (step: string | number, data: unknown, depth: number): unknown => {
    if (step !== '__val') trail.push(step);
    const copy = map(data, depth + 1);
    if (step !== '__val') trail.pop();
    return copy;
  };
  const map = (data: unknown, depth: number): unknown => {
    if (typeof data !== 'object' || data === null) return data;
    const swapped = swap(data, trail);
    if (swapped !== undefined) {
      swaps++;
      return swapped;
    }
    if (copies.has(data)) return copies.get(data);
    budget.visit(1);
    budget.checkNesting(Math.floor(depth / LEVELS_PER_VALUE) - 1, () => 'value');
    const before = swaps;
    let copy: unknown = data;
    if (Array.isArray(data)) copy = Array.from(data, (item, index) => at(index, item, depth));
    else if (isPlainObject(data)) {
      copy = Object.fromEntries(Object.entries(data).map(([name, item]) => [name, at(name, item, depth)]));
    }
    // Copies are shared as their sources were, which may be any number of times. Only an entity's first mention differs.
    if (swaps === before || met.has(data)) copies.set(data, copy);
    else met.add(data);
    return copy;
  };
  return map(root, 0);
}
