import { DumpError } from '../../core/errors';
import { cut } from '../../core/load/depth';
import { load, type LoadSettings } from '../../core/load/pipeline';
import type { CheckedGraph, CheckedNode } from '../../core/model/graph';
import { touches } from '../../core/orm/entity/snapshots';
import { scheduleOrphan } from '../../core/orm/manager/orphans';
import { runAsync } from '../../core/steps';
import { CurrentRows } from '../current-rows';
import { missingRow, settleGoneRoots } from '../gone';
import type { LatestOptions } from '../options';
import { Conflicts } from './conflicts';
import { hasOwnEdits, requiredTargetsOf } from './edits';
import { revealForeignKeys } from './hidden-targets';
import { mergeEdits } from './merge-edits';
import { readRowsOf } from './wanted-rows';

/** Reads a dump's saved rows from the database, and applies its pending edits to those. */
export async function loadLatest(
  graph: CheckedGraph,
  { onConflict }: LatestOptions,
  settings: LoadSettings,
): Promise<unknown> {
  const { maxDepth } = settings;
  if (maxDepth !== undefined && maxDepth !== Infinity) cut(graph, maxDepth);
  graph.nodes.forEach(refuseWithoutRow);

  const rows = new CurrentRows(graph, settings);
  await readRowsOf(graph, rows);
  for (const node of graph.nodes) refuseLostEdits(graph, node, rows);
  settleGoneRoots(graph, rows, settings);
  await rows.bringIn();
  rows.dropPhantomEdits();
  await revealForeignKeys(graph, rows, settings);

  // Nothing waits from here until the edits are in the fork, so they meet the very values that they were compared with.
  const orphans = mergeEdits(graph, rows, new Conflicts(onConflict), settings);
  const value = await runAsync(
    load(graph, { ...settings, refresh: false, maxDepth: undefined, expected: undefined, anySchema: true }),
  );
  for (const orphan of orphans) scheduleOrphan(settings.em, orphan);
  return value;
}

function refuseWithoutRow({ plan, was }: CheckedNode): void {
  const advice = 'so latest cannot read its row. Load this dump without latest.';
  if (plan.virtual) {
    throw new DumpError('UNSUPPORTED_VALUE', `A virtual entity has no key, ${advice}`, { path: plan.name });
  }
  const key = plan.primary.find((field) => touches(was, field));
  if (key) {
    const path = `${plan.name}.${key.name}`;
    throw new DumpError('UNSUPPORTED_VALUE', `The dump has changed this primary key, ${advice}`, { path });
  }
}

/** An orphan that is gone is where the dump wanted it. */
function refuseLostEdits(graph: CheckedGraph, node: CheckedNode, rows: CurrentRows): void {
  if (node.orphan) return;
  if (rows.isGone(node) && hasOwnEdits(node)) {
    throw missingRow(graph, node, "The dump's edits to it can't be applied. Pass filters if it is only hidden.");
  }
  const target = requiredTargetsOf(node).find((target) => rows.isGone(target));
  if (target) throw missingRow(graph, target, "The dump's edits make a relation point at it, and so can't be applied.");
}
