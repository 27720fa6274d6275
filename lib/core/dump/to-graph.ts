import type { DataGraph } from '../model/graph';
import { DEFAULT_DEPTH } from '../options';
import type { Steps } from '../steps';
import type { Limits } from '../types';
import { Budget, guardStack } from '../values/budget';
import { Follower } from './follow-hints';
import { loadMissing } from './populate-option';
import { parseRootPaths, type RootPaths } from './populate-paths';
import { Walk, type WalkSettings } from './walk';

export interface GraphSettings extends WalkSettings {
  readonly limits: Limits;
  /** A hard limit. Without one, the walk takes {@link usualDepth} levels and the roots' populate hints. */
  readonly maxDepth: number | undefined;
  readonly usualDepth?: number;
}

/** Entities → graph. */
export function graphOf(value: unknown, settings: GraphSettings, paths?: RootPaths): DataGraph {
  const depth = paths ? 1 : (settings.maxDepth ?? settings.usualDepth ?? DEFAULT_DEPTH);
  return guardStack(settings.limits, () => {
    const walk = start(value, settings, depth);
    const { roots } = walk.graph;
    walk.open(roots, 1);

    if (paths) for (const root of roots) root.hint = walk.hints.with(root.hint ?? {}, paths(root.entity!));
    if (paths || (settings.maxDepth === undefined && walk.cut)) new Follower(walk, depth).follow(roots);
    return walk.finish();
  });
}

/** The graph of a dump, with its orders. It follows `populate` paths, if there are any, after loading what they name. */
export function* populatedGraphOf(
  value: unknown,
  settings: GraphSettings,
  populate: readonly string[] | undefined,
  mayQuery: boolean,
): Steps<DataGraph> {
  const ordered = { ...settings, withOrders: true };
  if (!populate) return graphOf(value, ordered);
  const { roots } = guardStack(settings.limits, () => start(value, settings, 1)).graph;
  const entities = roots.map(({ entity }) => entity!);
  const paths = parseRootPaths(value, entities, populate, settings.naming);
  yield* loadMissing(settings.naming, entities, paths, mayQuery);
  return graphOf(value, ordered, paths);
}

function start(value: unknown, settings: GraphSettings, depth: number): Walk {
  const walk = new Walk(settings, depth, new Budget(settings.limits));
  walk.start(value);
  return walk;
}
