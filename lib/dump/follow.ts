import type { Node } from '../model/graph';
import { embeddedIn, linksIn } from '../model/links';
import type { HintPath } from '../orm/hints';
import type { Field, Shape } from '../orm/mapping';
import type { Walk } from './walk';

/** What `'*'` stands for: every relation, and the same again behind each. */
export const EVERYTHING: HintPath[] = [{ field: '*', all: true }];

export interface Step {
  readonly field: Field;
  readonly children: readonly HintPath[];
  /** Asked for with `:ref`, so that only the keys of its items are wanted. */
  readonly keysOnly: boolean;
}

/** The fields that populate paths name on one class. */
export function stepsOf(shape: Shape, paths: readonly HintPath[]): Step[] {
  return paths.flatMap(({ field: path, all, children = [] }): Step[] => {
    if (path === '*') return shape.fields.map((field) => ({ field, children: EVERYTHING, keysOnly: false }));
    const [name, flavour] = path.split(':');
    const field = shape.byName.get(name);
    if (field) return [{ field, children: all ? EVERYTHING : children, keysOnly: flavour === 'ref' }];
    // The ORM names an eager relation inside an embeddable by its flattened column.
    const inner = shape.meta.properties[name]?.embedded;
    return inner ? stepsOf(shape, [{ field: inner[0], children: [{ field: inner[1], all, children }] }]) : [];
  });
}

/** Carries a finished walk on along populate paths, however deep they go. */
export function follow(walk: Walk, starts: readonly (readonly [Node, readonly HintPath[]])[], level: number): void {
  const seen = new Map<readonly HintPath[], Set<Node>>();
  const queue = [...starts];

  const descend = (shape: Shape, values: unknown[], paths: readonly HintPath[], owner: Node): void => {
    for (const { field, children, keysOnly } of stepsOf(shape, paths)) {
      const value = field.role === 'many' ? walk.takeCollection(owner, field) : values[field.index];
      if (field.role === 'embedded') {
        for (const embedded of embeddedIn(value)) descend(embedded.shape, embedded.values, children, owner);
        continue;
      }
      const targets = keysOnly ? [] : linksIn(field, value);
      walk.open(targets, level);
      if (children.length > 0) for (const target of targets) queue.push([target, children]);
    }
  };

  for (const [node, paths] of queue) {
    const done = seen.get(paths) ?? new Set();
    if (done.has(node)) continue;
    seen.set(paths, done.add(node));
    descend(node.plan, node.values, paths, node);
  }
}
