import { unreadableDump } from '../../core/errors';
import type { LoadSettings } from '../../core/load/pipeline';
import { rootOf } from '../../core/load/root';
import type { CheckedGraph } from '../../core/model/graph';
import { hasUnsavedWork } from '../../core/model/links';
import { CurrentRows } from '../current-rows';
import { settleGoneRoots } from '../gone';

/** Reads the rows that a dump by reference names, and gives the dumped value with those in it. */
export async function loadReferences(graph: CheckedGraph, settings: LoadSettings): Promise<unknown> {
  if (graph.nodes.some((node) => node.state !== 'bare' || hasUnsavedWork(node))) {
    throw unreadableDump('is by reference, and yet holds more than keys');
  }
  // Unlike a mere reference, a row that is wanted must be of the fork's schema.
  for (const root of graph.roots) root.state = 'wanted';
  const rows = new CurrentRows(graph, settings);
  await rows.read(graph.roots);
  settleGoneRoots(graph, rows, settings);
  await rows.bringIn();
  for (const root of graph.roots) root.entity = rows.entityOf(root);
  return rootOf(graph, settings);
}
