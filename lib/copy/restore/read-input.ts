import { DumpError, invalidOptions } from '../../core/errors';
import { parseInput } from '../../core/formats/parse-text';
import { read } from '../../core/formats/read-graph';
import { check } from '../../core/load/check';
import { Fork } from '../../core/load/fork';
import type { LoadSettings } from '../../core/load/pipeline';
import type { CheckedGraph, Node } from '../../core/model/graph';
import { Paths } from '../../core/model/paths';
import { Budget } from '../../core/values/budget';
import { dialectOf } from '../../database/dialect';
import type { RestoreOptions } from '../call-options';
import { Exclusions } from '../class-names';
import { type DateNote, readDates } from '../dates';
import { type ExactValues, readExactValues } from '../exact-values';
import { unzipped } from '../gzip';
import { readRowNotes, type RowNotes } from '../row-notes';

/** A checked dump, with what an extract says of its rows beside the values of their properties. */
export interface RestoreInput {
  readonly graph: CheckedGraph;
  readonly exact: ReadonlyMap<Node, ExactValues>;
  readonly notes: ReadonlyMap<Node, RowNotes>;
  readonly dates: readonly DateNote[];
  readonly exclusions: Exclusions;
}

/** Does all that needs no query. */
export async function readInput(
  input: unknown,
  options: RestoreOptions,
  settings: LoadSettings,
): Promise<RestoreInput> {
  const { em, limits } = settings;
  const exclusions = new Exclusions(options.exclude, em.config);
  const given = await unzipped(input, limits);
  const document = parseInput(given, new Budget(limits));
  // A text has been measured by now, which data has yet to be.
  const data = { ...read(document, settings), ...(document !== given && { document: undefined }) };
  const exact = readExactValues(data.graph, dialectOf(em.config));
  const notes = readRowNotes(document, data.graph);
  const finishDates = readDates(data.graph);
  const graph = check(data, settings);
  const dates = finishDates();
  checkRestorable(graph, exclusions);
  new Fork(em).checkSchemas(graph);
  return { graph, exact, notes, dates, exclusions };
}

/** Refuses a dump that doesn't hold the values of its rows, or holds what is no row. */
function checkRestorable(graph: CheckedGraph, exclusions: Exclusions): void {
  for (const node of graph.nodes) {
    const path = (): string => new Paths(graph).to(node);
    if (node.state !== 'loaded' && node.state !== 'bare') {
      const message =
        'This entity is not in the dump, which is not self-contained. Make it with extract(), pack() or selfRef.';
      throw invalidOptions(message, path());
    }
    if (exclusions.has(node.plan)) continue;
    const refuse = (message: string): DumpError => new DumpError('UNSUPPORTED_VALUE', message, { path: path() });
    if (node.plan.virtual || node.plan.meta.view) throw refuse('A virtual entity or a view has no table to write to.');
    if (node.state === 'bare' && node.was) {
      throw refuse('The dump has edits to this entity, but not its row. Use load() and flush.');
    }
  }
}
