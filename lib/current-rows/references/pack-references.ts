import type { DumpCall } from '../../core/dump/pipeline';
import { parsePopulate, parseRootPaths, type RootPaths } from '../../core/dump/populate-paths';
import type { GraphSettings } from '../../core/dump/to-graph';
import { Walk } from '../../core/dump/walk';
import type { Engine } from '../../core/engine';
import { invalidOptions } from '../../core/errors';
import { writePacked } from '../../core/formats/packed-writer';
import { BY_REFERENCE } from '../../core/formats/read-graph';
import { VERSION } from '../../core/formats/version';
import type { DataGraph } from '../../core/model/graph';
import type { Plan } from '../../core/model/plan';
import { type HintPath, HintReader } from '../../core/orm/entity/hints';
import { managerOf, stateOf } from '../../core/orm/entity/state';
import { explicitSchema } from '../../core/orm/manager/identity-map';
import type { Naming } from '../../core/dump/naming';
import { Budget, guardStack } from '../../core/values/budget';
import { askedPathsOf, joinedPathsOf, mayBeInferred } from '../orm/populated-paths';
import { knownPaths, pathsIn, pathsWithin } from '../paths';
import { refuseUnsaved } from './unsaved';

/** The text of a value with only the keys and populate paths of its entities. Never queries. */
export function packReferences(value: unknown, call: DumpCall, { naming, codecs, limits }: Engine): string {
  if (call.selfRef || call.storeRoot || call.ttl) {
    throw invalidOptions(
      'A dump by reference holds no rows and uses no store, so it takes none of selfRef, storeRoot and ttl.',
    );
  }
  const settings: GraphSettings = { naming, codecs, limits, includeHidden: true, maxDepth: 1 };
  const budget = new Budget(limits);
  return guardStack(limits, () => {
    const walk = new Walk(settings, 1, budget);
    walk.start(value);
    const roots = walk.graph.roots.map(({ entity }) => entity!);
    const pathsOf = call.populate
      ? parseRootPaths(value, roots, call.populate, naming)
      : ownPaths(naming, call.maxDepth);
    refuseUnsaved(roots, pathsOf, settings);

    const graph = walk.finish();
    for (const node of graph.nodes) node.hint = undefined;
    for (const root of graph.roots) {
      const paths = pathsOf(root.entity!);
      if (paths.length > 0) root.hint = walk.hints.with({}, paths);
    }
    noteSchemas(graph);
    const text = `{"__type":"${BY_REFERENCE}","__v":${VERSION},"__val":${writePacked(graph)}}`;
    budget.checkText(text);
    return text;
  });
}

/** The paths that each entity was populated with. */
function ownPaths(naming: Naming, maxDepth: number | undefined): RootPaths {
  const hints = new HintReader();
  const trees = new Map<Plan, Map<string, HintPath[]>>();
  const byRoot = new Map<object, HintPath[]>();
  return (root) => {
    if (byRoot.has(root)) return byRoot.get(root)!;
    const plan = naming.planOf(root);
    const paths = pathsIn(askedPathsOf(root, hints));
    const joined = mayBeInferred(root) ? joinedPathsOf(root, naming) : [];
    paths.push(...joined.filter((path) => !paths.includes(`${path.split('.')[0]}:ref`)));

    const key = paths.join(' ');
    const byKey = trees.get(plan) ?? new Map<string, HintPath[]>();
    const tree = byKey.get(key) ?? parsePopulate(pathsWithin(knownPaths(paths, plan), plan, maxDepth), [plan]);
    trees.set(plan, byKey.set(key, tree));
    byRoot.set(root, tree);
    return tree;
  };
}

/** A reference may not know its schema. Read in another, its key would mean another tenant's row. */
function noteSchemas({ roots }: DataGraph): void {
  for (const root of roots) {
    const em = managerOf(stateOf(root.entity!));
    if (em && !root.plan.fixedSchema) root.schema ??= explicitSchema(em.schema, em.config);
  }
}
