import { DumpError, type DumpIssue, invalidOptions } from '../errors';
import type { Catalog } from '../model/catalog';
import { type CheckedGraph, Node } from '../model/graph';
import { Plan } from '../model/plan';
import { isObject } from '../options';
import { Budget, guardStack } from '../values/budget';
import { Decoder } from '../values/decoder';
import { isPlainObject } from '../values/tags';
import type { CheckSettings } from './check';
import { restoreRoot } from './root';

/** The option `expect`, with a plan for each class. */
export type Expected = Plan | readonly [item: Expected] | ReadonlyMap<string, Expected>;

const MOST_ISSUES = 100;

/** Stands for a `Ref` while the shape is checked. */
class RefTo {
  constructor(readonly node: Node) {}
}

export function parseExpected(option: unknown, catalog: Catalog, path = 'expect'): Expected {
  if (Array.isArray(option) && option.length === 1) return [parseExpected(option[0], catalog, `${path}[0]`)];
  if (isObject(option) && isPlainObject(option)) {
    return new Map(
      Object.entries(option).map(([name, item]) => [name, parseExpected(item, catalog, `${path}.${name}`)]),
    );
  }
  const entityClass = isObject(option) && isObject(option.meta) ? option.meta.class : option;
  const plan = typeof entityClass === 'function' ? catalog.byClass(entityClass) : undefined;
  if (plan) return plan;
  throw invalidOptions(
    'This must be an entity class or schema of this ORM, an array of one, or an object of those.',
    path,
  );
}

/** Refuses a graph whose root has another shape. */
export function checkExpected(graph: CheckedGraph, expected: Expected, settings: CheckSettings): void {
  const issues: DumpIssue[] = [];
  const compare = (value: unknown, shape: Expected, path: string): void => {
    if (issues.length === MOST_ISSUES) return;
    const report = (wanted: string): void => {
      issues.push({ path, message: `is ${describe(value)}, not ${wanted}` });
    };
    if (shape instanceof Plan) {
      if (!(value instanceof Node) || !value.plan.isKindOf(shape.meta)) report(`an entity of class ${shape.name}`);
    } else if (isList(shape)) {
      if (Array.isArray(value)) value.forEach((item, index) => compare(item, shape[0], `${path}[${index}]`));
      else report('an array');
    } else if (isObject(value) && isPlainObject(value)) {
      for (const [name, inner] of shape) {
        compare(Object.hasOwn(value, name) ? value[name] : undefined, inner, `${path}.${name}`);
      }
    } else {
      report('a plain object');
    }
  };
  guardStack(settings.limits, () => compare(outlineOf(graph, settings), expected, 'value'));
  if (issues.length === 0) return;
  const [{ path, message }] = issues;
  throw new DumpError('INVALID_DUMP', `The dump is not what "expect" asks for: ${path} ${message}.`, { path, issues });
}

/** The dumped value with nodes in place of entities. The check has already reported what is wrong with its values. */
function outlineOf({ root, legacy }: CheckedGraph, { codecs, limits, bson }: CheckSettings): unknown {
  const host = { report: (): undefined => undefined, locate: (): string => 'value' };
  const decoder = new Decoder(codecs, new Budget(limits), host, { legacy, bson });
  return restoreRoot(root, decoder, (node, asRef) => (asRef ? new RefTo(node) : node));
}

function isList(shape: Expected): shape is readonly [Expected] {
  return Array.isArray(shape);
}

function describe(value: unknown): string {
  if (value === undefined) return 'missing';
  if (value === null) return 'null';
  if (value instanceof Node) return `an entity of class ${value.plan.name}`;
  if (value instanceof RefTo) return `a Ref to ${value.node.plan.name}`;
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}
