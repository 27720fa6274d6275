import { invalidOptions, quote } from '../errors';
import type { Plan } from '../model/plan';
import { isCollection, itemsOf } from '../orm/entity/collections';
import { type HintPath, mergePaths } from '../orm/entity/hints';
import { isRef, unwrapRef } from '../orm/entity/properties';
import { type Entity, isEntity } from '../orm/entity/state';
import type { Shape } from '../orm/metadata/fields';
import { isMap, isSet } from '../values/built-ins';
import { isPlainObject } from '../values/tags';
import type { Naming } from './naming';

/** The populate paths that start at each entity of a dumped value. Equal lists are one object. */
export type RootPaths = (root: Entity) => HintPath[];

/** Turns `populate` paths into a tree, refusing any that none of the root classes has. */
export function parsePopulate(paths: readonly string[], plans: readonly Plan[]): HintPath[] {
  for (const path of paths) {
    const unknown = unknownStepOf(path.split('.'), plans);
    if (unknown !== undefined) throw noSuchPath(path, unknown, plans[0]);
  }
  return treeOf(paths);
}

/**
 * The same for any value, whose entities are `roots`. In `{ order, by }`, the path `'order.lines'` starts at the order
 * alone, and `'lines'` at each entity that has them. A path that can be read in both ways means both.
 */
export function parseRootPaths(
  value: unknown,
  roots: readonly Entity[],
  paths: readonly string[],
  naming: Naming,
): RootPaths {
  const plansOf = (entities: Iterable<Entity>): Plan[] => [
    ...new Set(Array.from(entities, (entity) => naming.planOf(entity))),
  ];
  const plans = plansOf(roots);
  const common: string[] = [];
  const own = new Map<Entity, string[]>();

  for (const path of paths) {
    const steps = path.split('.');
    const unknown = unknownStepOf(steps, plans);
    if (unknown === undefined) common.push(path);
    let fits = unknown === undefined;
    let wrongStep = unknown;

    const { entities, ends } = followNames(value, steps);
    for (const [taken, starts] of entities) {
      const rest = steps.slice(taken);
      const inner = unknownStepOf(rest, plansOf(starts));
      if (inner !== undefined) {
        wrongStep = inner;
        continue;
      }
      fits = true;
      for (const start of starts) own.set(start, [...(own.get(start) ?? []), rest.join('.')]);
    }
    if (!fits && (!ends || entities.size > 0)) throw noSuchPath(path, wrongStep!, plans[0]);
  }

  const trees = new Map<string | undefined, HintPath[]>();
  return (root) => {
    const key = own.get(root)?.join(' ');
    if (!trees.has(key)) trees.set(key, treeOf([...common, ...(own.get(root) ?? [])]));
    return trees.get(key)!;
  };
}

interface Followed {
  /** The entities from which the path goes on, by the number of steps that have led to them. */
  readonly entities: Map<number, Set<Entity>>;
  /** Whether the path has been used up somewhere, or has come to a null or an empty list. */
  readonly ends: boolean;
}

/** Follows the first steps of a path through the plain objects of a value. Lists, sets and maps take no step. */
function followNames(value: unknown, steps: readonly string[]): Followed {
  const entities = new Map<number, Set<Entity>>();
  let ends = false;
  let level = new Set([value]);
  for (const [taken, step] of steps.entries()) {
    const name = step.split(':')[0];
    const next = new Set<unknown>();
    for (const item of level) {
      const contents = contentsOf(item, name);
      if (taken > 0 && (item == null || contents?.length === 0)) ends = true;
      if (typeof item !== 'object' || item === null) continue;
      const entity = isRef(item) ? unwrapRef(item) : item;
      if (isEntity(entity)) {
        if (taken > 0) entities.set(taken, (entities.get(taken) ?? new Set<Entity>()).add(entity));
      } else if (contents) {
        for (const inner of contents) level.add(inner);
      } else if (isPlainObject(item) && Object.hasOwn(item, name)) {
        next.add(item[name]);
      }
    }
    level = next;
  }
  return { entities, ends: ends || level.size > 0 };
}

/** What a step passes through to. `'*'` passes through plain objects too. */
function contentsOf(value: unknown, step: string): readonly unknown[] | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (Array.isArray(value)) return value as unknown[];
  if (isCollection(value)) return itemsOf(value);
  if (isMap(value) || isSet(value)) return [...value.values()];
  return step === '*' && isPlainObject(value) ? Object.values(value) : undefined;
}

/** The first step that is no property of any class that the path can have come to. */
function unknownStepOf(steps: readonly string[], plans: readonly Plan[]): string | undefined {
  if (plans.length === 0) return undefined;
  let shapes: readonly Shape[] = plans;
  for (const step of steps) {
    const name = step.split(':')[0];
    if (name === '*') break;
    // Accept a property of a subclass too, since the entities at this step may be of that subclass.
    const known = shapes.some(({ meta }) =>
      [meta, meta.root, ...(meta.tptChildren ?? [])].some(({ properties }) => Object.hasOwn(properties, name)),
    );
    if (!known) return name;
    shapes = shapes.flatMap(({ meta, byName }) => {
      const field = byName.get(name);
      const targets =
        field?.targets ?? [meta.root.properties[name]?.targetMeta].filter((target) => target !== undefined);
      return [...(field?.variants ?? []), ...targets.filter((target) => !target.embeddable).map(plans[0].planOf)];
    });
  }
  return undefined;
}

/** The first steps of a path, as far as the class has them. */
export function knownPartOf(path: string, plan: Plan): string {
  const steps = path.split('.');
  while (unknownStepOf(steps, [plan]) !== undefined) steps.pop();
  return steps.join('.');
}

function treeOf(paths: readonly string[]): HintPath[] {
  const branch = ([field, ...rest]: string[]): HintPath => ({
    field,
    ...(field === '*' && { all: true }),
    children: rest.length > 0 ? [branch(rest)] : [],
  });
  return mergePaths(paths.map((path) => branch(path.split('.'))));
}

function noSuchPath(path: string, step: string, root: Plan): Error {
  return invalidOptions(
    `The populate path ${quote(path)} names ${quote(step)}, which is no property there.`,
    root.name,
  );
}
