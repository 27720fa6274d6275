import { mapPayload } from '../../core/formats/payload';
import { type CheckedGraph, Node } from '../../core/model/graph';
import { type Tagged, tagOf } from '../../core/values/tags';
import { collectionsIn } from './collections';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

/** The rows that those which are written refer to, by a foreign key or by a link. */
export function neededRowsOf(rows: RestoreRows): Set<RestoreRow> {
  const needed = new Set<RestoreRow>();
  for (const { links, isWritten, isExcluded } of rows.all) {
    if (isWritten && !isExcluded) for (const { target } of links) needed.add(target);
  }
  for (const { items } of collectionsIn(rows)) for (const item of items) needed.add(item);
  return needed;
}

/** Gives up the rows of excluded classes that nothing needs, so that their tables aren't even asked for. */
export function dropUnneeded(rows: RestoreRows): void {
  if (rows.exclusions.isEmpty) return;
  const needed = neededRowsOf(rows);
  // A row may be found by a key that holds other rows.
  for (const { links } of needed) for (const { target } of links) needed.add(target);
  for (const row of rows.all) if (row.isExcluded && !needed.has(row)) row.fate = 'absent';
}

/** The graph with `null` in the dumped value, in place of each row that was left out. */
export function withoutAbsent(rows: RestoreRows): CheckedGraph {
  const { graph } = rows;
  const absent = new Set<unknown>(rows.all.flatMap(({ fate, node }) => (fate === 'absent' ? node : [])));
  if (absent.size === 0) return graph;
  graph.root = mapPayload(graph.root, graph.budget, (data) => {
    if (absent.has(tagOf(data) === 'ref' ? (data as Tagged).__val : data)) return null;
    return data instanceof Node ? data : undefined;
  });
  return graph;
}
