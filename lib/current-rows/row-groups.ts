import type { LoadSettings } from '../core/load/pipeline';
import type { CheckedGraph, CheckedNode } from '../core/model/graph';
import type { Plan } from '../core/model/plan';
import { distinctPaths, knownPaths, pathsIn, pathsWithin } from './paths';

/** Rows that one `em.find` can read. */
export interface RowGroup {
  readonly nodes: CheckedNode[];
  readonly paths: readonly string[];
}

const NO_PATHS: readonly string[] = [];

/** A reference without a primary key is a group by itself, since only its answer tells which row it means. */
export function groupsOf(nodes: Iterable<CheckedNode>, pathsOf: (node: CheckedNode) => readonly string[]): RowGroup[] {
  const groups = new Map<unknown, RowGroup>();
  let last: { node: CheckedNode; paths: readonly string[]; group: RowGroup } | undefined;
  for (const node of nodes) {
    const given = pathsOf(node);
    if (
      node.id &&
      last?.node.id &&
      last.node.plan === node.plan &&
      last.node.schema === node.schema &&
      last.paths === given
    ) {
      last.group.nodes.push(node);
      continue;
    }
    const paths = distinctPaths(given);
    const name = node.id ? JSON.stringify([node.plan.name, node.schema, paths]) : node;
    const group = groups.get(name) ?? { nodes: [], paths };
    groups.set(name, group);
    group.nodes.push(node);
    last = { node, paths: given, group };
  }
  return [...groups.values()];
}

/** The populate paths in the hints of a graph, as far as today's classes have them. Many nodes share one hint. */
export class HintedPaths {
  readonly #paths = new Map<object, Map<Plan, readonly string[]>>();

  constructor(
    private readonly graph: CheckedGraph,
    private readonly settings: LoadSettings,
  ) {}

  of({ hint, plan }: CheckedNode): readonly string[] {
    if (!hint) return NO_PATHS;
    const byPlan = this.#paths.get(hint.populate) ?? new Map<Plan, readonly string[]>();
    if (!byPlan.has(plan)) {
      const paths = pathsIn(hint.populate);
      // Hints can share their parts, and so stand for far more than they take.
      for (const path of paths) this.graph.budget.visit(path.length);
      const known = knownPaths(paths, plan, (path) => this.settings.skipped(plan.name, path));
      this.#paths.set(hint.populate, byPlan.set(plan, pathsWithin(known, plan, this.settings.maxDepth)));
    }
    return byPlan.get(plan)!;
  }
}
