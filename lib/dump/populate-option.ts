import type { EntityManager } from '@mikro-orm/core';
import { invalidOptions, quote } from '../errors';
import type { Plan } from '../model/plan';
import { isCollection, isLoaded, itemsOf } from '../orm/entity/collections';
import { type HintPath, mergePaths } from '../orm/entity/hints';
import { readField } from '../orm/entity/properties';
import { type Entity, isEntity, isInitialized, isLoadedUnder, isNew, stateOf } from '../orm/entity/state';
import { loaderOf } from '../orm/manager/context';
import { populateField } from '../orm/manager/queries';
import { type Field, type Shape, variantOf } from '../orm/metadata/fields';
import { type Steps, wait } from '../steps';
import { stepsOf } from './follow-hints';
import type { Naming } from './naming';

/** Turns `populate` paths into a tree, refusing any that none of the root classes has. */
export function parsePopulate(paths: readonly string[], plans: readonly Plan[]): HintPath[] {
  const branch = ([field, ...rest]: string[]): HintPath => ({
    field,
    ...(field === '*' && { all: true }),
    children: rest.length > 0 ? [branch(rest)] : [],
  });
  for (const path of plans.length > 0 ? paths : []) {
    let shapes: readonly Shape[] = plans;
    for (const step of path.split('.')) {
      const name = step.split(':')[0];
      if (name === '*') break;
      // A subclass may have what its base lacks.
      const known = shapes.some(({ meta }) =>
        [meta, meta.root, ...(meta.tptChildren ?? [])].some(({ properties }) => Object.hasOwn(properties, name)),
      );
      if (!known) {
        throw invalidOptions(
          `The populate path ${quote(path)} names ${quote(name)}, which is no property there.`,
          plans[0].name,
        );
      }
      shapes = shapes.flatMap(({ meta, byName }) => {
        const targets =
          byName.get(name)?.targets ??
          [meta.root.properties[name]?.targetMeta].filter((target) => target !== undefined);
        return [
          ...(byName.get(name)?.variants ?? []),
          ...targets.filter((target) => !target.embeddable).map(plans[0].planOf),
        ];
      });
    }
  }
  return mergePaths(paths.map((path) => branch(path.split('.'))));
}

interface Gap {
  readonly em: EntityManager | undefined;
  readonly plan: Plan;
  readonly field: Field | undefined;
  readonly path: string;
  readonly entities: Set<Entity>;
}

/** Loads what the paths name and the entities lack, a level at a time. Without `mayQuery`, refuses instead. */
export function* loadMissing(
  naming: Naming,
  roots: Entity[],
  paths: readonly HintPath[],
  mayQuery: boolean,
): Steps<void> {
  const seen = new Map<readonly HintPath[], Set<Entity>>();
  let level = roots.map((entity) => [entity, paths] as const);

  while (level.length > 0) {
    level = level.filter(([entity, paths]) => {
      const done = seen.get(paths) ?? new Set();
      return !done.has(entity) && seen.set(paths, done.add(entity));
    });
    for (const gap of gapsOn(naming, level)) {
      if (!mayQuery || !gap.em) {
        const advice = gap.em
          ? 'Populate it first, or use the async dump().'
          : 'Its entity has no EntityManager to load it with.';
        throw invalidOptions(`"populate" names this, but it is not loaded. ${advice}`, `${gap.plan.name}.${gap.path}`);
      }
      yield* wait(populateField(gap.em, [...gap.entities], gap.field, gap.path));
    }

    const next: typeof level = [];
    for (const [entity, paths] of level) {
      visit(naming.planOf(entity), entity, paths, '', (field, value, _path, children) => {
        if (children.length > 0) for (const target of targetsIn(field, value)) next.push([target, children]);
      });
    }
    level = next;
  }
}

function gapsOn(naming: Naming, level: readonly (readonly [Entity, readonly HintPath[]])[]): Gap[] {
  const gaps: Gap[] = [];
  for (const [entity, paths] of level) {
    const plan = naming.planOf(entity);
    const state = stateOf(entity);
    visit(plan, entity, paths, '', (field, value, path) => {
      const keysOnly = path.endsWith(':ref');
      const unloaded =
        field.role === 'many'
          ? !isCollection(value) || !isLoaded(value)
          : value === undefined && !isLoadedUnder(state, field.loadedKeys);
      const wanted = field.hasLinks || field.lazy;
      const bare = keysOnly ? undefined : targetsIn(field, value).find((target) => !isInitialized(stateOf(target)));
      if (!bare && !(wanted && unloaded && !isNew(state))) return;
      // A new entity has no fork, but the reference that it holds does.
      const em = loaderOf(entity) ?? (bare && loaderOf(bare));
      const gap = gaps.find((gap) => gap.em === em && gap.plan === plan && gap.path === path);
      if (gap) gap.entities.add(entity);
      else gaps.push({ em, plan, path, field: path.includes('.') ? undefined : field, entities: new Set([entity]) });
    });
  }
  return gaps;
}

type Visitor = (field: Field, value: unknown, path: string, children: readonly HintPath[]) => void;

function visit(shape: Shape, holder: object, paths: readonly HintPath[], prefix: string, visitor: Visitor): void {
  for (const { field, children, keysOnly } of stepsOf(shape, paths)) {
    const value = readField(holder, field);
    visitor(field, value, prefix + field.name + (keysOnly ? ':ref' : ''), children);
    if (field.role !== 'embedded' || !value) continue;
    for (const item of [value].flat()) {
      const variant = item ? variantOf(field, item) : undefined;
      if (variant) visit(variant, item, children, `${prefix}${field.name}.`, visitor);
    }
  }
}

function targetsIn(field: Field, value: unknown): Entity[] {
  if (field.role === 'many') return isCollection(value) ? itemsOf(value) : [];
  return isEntity(value) ? [value] : [];
}
