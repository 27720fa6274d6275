import { type DataNode, type Members, Node } from '../model/graph';
import { embeddedIn } from '../model/links';
import type { HintPath } from '../orm/entity/hints';
import { isInitialized, stateOf } from '../orm/entity/state';
import type { Field, Shape } from '../orm/metadata/fields';
import type { Walk } from './walk';

/** What `'*'` stands for: every relation, and the same again behind each. */
const EVERYTHING: HintPath[] = [{ field: '*', all: true }];
const NOTHING: HintPath[] = [];

export interface Step {
  readonly field: Field;
  readonly children: readonly HintPath[];
  /** Asked for with `:ref`, so that only the keys of its items are wanted. */
  readonly keysOnly: boolean;
}

/** The fields that populate paths name on one class. */
export function stepsOf(shape: Shape, paths: readonly HintPath[]): Step[] {
  const steps: Step[] = [];
  for (const { field: path, all, children = NOTHING } of paths) {
    const [name, flavour] = path.includes(':') ? path.split(':') : [path];
    const field = shape.byName.get(name);
    // The ORM names an eager relation inside an embeddable by its flattened column.
    const inner = field ? undefined : shape.meta.properties[name]?.embedded;
    if (field) steps.push({ field, children: all ? EVERYTHING : children, keysOnly: flavour === 'ref' });
    else if (inner) {
      steps.push(...stepsOf(shape, [{ field: inner[0], children: [{ field: inner[1], all, children }] }]));
    } else if (path === '*') {
      for (const field of shape.fields) steps.push({ field, children: EVERYTHING, keysOnly: false });
    }
  }
  return steps;
}

/** Carries a finished walk on along populate paths, however deep they go. */
export class Follower {
  /** The nodes that each list of paths has still to be followed from. */
  readonly #waiting = new Map<readonly HintPath[], DataNode[]>();
  /** Only a wildcard can lead in a circle, since every other step leads to a shorter list of paths. */
  readonly #underWildcard = new Set<DataNode>();

  constructor(
    private readonly walk: Walk,
    private readonly level: number,
  ) {}

  follow(roots: readonly DataNode[]): void {
    for (const root of roots) if (root.hint) this.#queueFor(root.hint.populate).push(root);
    for (const [paths, queue] of this.#waiting) {
      this.#waiting.delete(paths);
      let shape: Shape | undefined;
      let steps: Step[] = [];
      for (const node of queue) {
        if (node.followed === paths || (paths === EVERYTHING && this.#underWildcard.has(node))) continue;
        if (paths === EVERYTHING) this.#underWildcard.add(node);
        node.followed = paths;
        if (node.plan !== shape) {
          shape = node.plan;
          steps = stepsOf(shape, paths);
        }
        this.#descend(steps, node.values, node);
      }
    }
  }

  #descend(steps: readonly Step[], values: unknown[], owner: DataNode): void {
    for (const { field, children, keysOnly } of steps) {
      const value = field.role === 'many' ? this.walk.takeCollection(owner, field) : values[field.index];
      if (value == null || !field.hasLinks) continue;
      if (keysOnly) {
        const members = field.role === 'many' ? (value as Members).items : [];
        for (const item of members) if (!isInitialized(stateOf(item.entity!))) this.#reach(item, NOTHING);
      } else if (value instanceof Node) this.#reach(value, children);
      else if (field.role === 'many') for (const item of (value as Members).items) this.#reach(item, children);
      else for (const { shape, values } of embeddedIn(value)) this.#descend(stepsOf(shape, children), values, owner);
    }
  }

  #reach(node: DataNode, paths: readonly HintPath[]): void {
    if (node.level === 0) this.walk.openOne(node, this.level);
    if (paths.length > 0) this.#queueFor(paths).push(node);
  }

  #queueFor(paths: readonly HintPath[]): DataNode[] {
    if (!this.#waiting.has(paths)) this.#waiting.set(paths, []);
    return this.#waiting.get(paths)!;
  }
}
