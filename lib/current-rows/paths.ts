import { knownPartOf } from '../core/dump/populate-paths';
import type { Plan } from '../core/model/plan';
import type { HintPath } from '../core/orm/entity/hints';

/** A tree of populate paths as the strings that `em.find` takes. */
export function pathsIn(tree: readonly HintPath[], prefix = ''): string[] {
  // The ORM notes `'*'` as each of the class's relations, marked with `all`.
  if (tree.some(({ all }) => all)) return [`${prefix}*`];
  return tree.flatMap(({ field, children }) =>
    children?.length ? pathsIn(children, `${prefix}${field}.`) : prefix + field,
  );
}

/** Sorted, and each once. Version 6 gives an empty collection for a path that it is given both with and without `:ref`. */
export function distinctPaths(paths: readonly string[]): string[] {
  const isCovered = (path: string): boolean => {
    if (!path.endsWith(':ref')) return false;
    const whole = path.slice(0, -':ref'.length);
    return paths.some((other) => other === whole || other.startsWith(`${whole}.`));
  };
  return [...new Set(paths)].filter((path) => !isCovered(path)).sort();
}

/** What is left of some paths after a deploy. `skipped` is told of each that has lost a step. */
export function knownPaths(paths: readonly string[], plan: Plan, skipped?: (path: string) => void): string[] {
  return paths.flatMap((path) => {
    const known = knownPartOf(path, plan);
    if (known !== path) skipped?.(path);
    return known === '' ? [] : known;
  });
}

/** Cuts paths to so many levels of entities, the root being level 1. A `'*'` then stands for one level. */
export function pathsWithin(paths: readonly string[], plan: Plan, maxDepth: number | undefined): readonly string[] {
  if (maxDepth === undefined || maxDepth === Infinity) return paths;
  if (maxDepth === 1) return [];
  const named = paths.flatMap((path) => (path === '*' ? plan.relations.map(({ name }) => name) : path));
  return named.map((path) =>
    path
      .split('.')
      .slice(0, maxDepth - 1)
      .join('.'),
  );
}
