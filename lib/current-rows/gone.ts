import { DumpError, quote } from '../core/errors';
import type { LoadSettings } from '../core/load/pipeline';
import { type CheckedGraph, type CheckedNode, Node } from '../core/model/graph';
import { formatKey } from '../core/model/keys';
import { Paths } from '../core/model/paths';
import { type Tagged, tag, tagOf } from '../core/values/tags';
import type { CurrentRows } from './current-rows';

/** The tags whose data is a list of pairs, from which nothing may be dropped. */
const OF_PAIRS: unknown[] = ['map', 'object', 'dictionary'];

export function missingRow(graph: CheckedGraph, node: CheckedNode, advice: string): DumpError {
  const key = node.id ? formatKey(node.plan, node.schema, node.id) : (node.key ?? node.plan.name);
  const message = `The row ${quote(key)} is gone, or a filter hides it. ${advice}`;
  return new DumpError('MISSING_REFERENCE', message, { path: new Paths(graph).to(node) });
}

/** Refuses a value that holds a row which is gone or, with `onMissing: 'ignore'`, takes that row out of it. */
export function settleGoneRoots(graph: CheckedGraph, rows: CurrentRows, { onMissing }: LoadSettings): void {
  const gone = new Set(graph.roots.filter((root) => rows.isGone(root)));
  if (gone.size === 0) return;
  if (onMissing !== 'ignore') {
    throw missingRow(graph, [...gone][0], "Pass filters to find it, or onMissing: 'ignore' to go on without it.");
  }
  graph.root = without(gone, graph.root);
  graph.roots = graph.roots.filter((root) => !gone.has(root));
}

/** They are dropped from an array or a set, and are `null` elsewhere. */
function without(gone: ReadonlySet<unknown>, root: unknown): unknown {
  const isGone = (data: unknown): boolean => gone.has(tagOf(data) === 'ref' ? (data as Tagged).__val : data);
  const prune = (data: unknown): unknown => {
    if (isGone(data)) return null;
    if (typeof data !== 'object' || data === null || data instanceof Node) return data;
    if (Array.isArray(data)) return data.filter((item) => !isGone(item)).map(prune);
    if (OF_PAIRS.includes(tagOf(data))) {
      const { __type: type, __val: pairs } = data as Tagged;
      return tag(
        type,
        Array.isArray(pairs) ? pairs.map((pair: unknown) => (Array.isArray(pair) ? pair.map(prune) : pair)) : pairs,
      );
    }
    return Object.fromEntries(Object.entries(data).map(([name, item]) => [name, prune(item)]));
  };
  return prune(root);
}
