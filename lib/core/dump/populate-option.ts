import type { EntityManager } from '@mikro-orm/core';
import { invalidOptions } from '../errors';
import type { Plan } from '../model/plan';
import { isCollection, isLoaded } from '../orm/entity/collections';
import { type Entity, isInitialized, isLoadedUnder, isNew, stateOf } from '../orm/entity/state';
import { loaderOf } from '../orm/manager/context';
import { populateField } from '../orm/manager/queries';
import type { Field } from '../orm/metadata/fields';
import { type Steps, wait } from '../steps';
import type { Naming } from './naming';
import type { RootPaths } from './populate-paths';
import { entitiesIn, namedFieldsOf, PopulateWalk, type Visit } from './populate-walk';

export { parsePopulate } from './populate-paths';

interface Gap {
  readonly em: EntityManager | undefined;
  readonly plan: Plan;
  readonly field: Field | undefined;
  readonly path: string;
  readonly entities: Set<Entity>;
}

/** Loads what the paths name and the entities lack, a level at a time. Without `mayQuery`, refuses instead. */
export function* loadMissing(naming: Naming, roots: Entity[], pathsOf: RootPaths, mayQuery: boolean): Steps<void> {
  const walk = new PopulateWalk<Entity>([], []);
  for (const root of roots) walk.add([root], pathsOf(root));
  for (const level of walk.levels()) {
    for (const gap of gapsOn(naming, level)) {
      if (!mayQuery || !gap.em) {
        const advice = gap.em
          ? 'Populate it first, or use the async dump().'
          : 'Its entity has no EntityManager to load it with.';
        throw invalidOptions(`"populate" names this, but it is not loaded. ${advice}`, `${gap.plan.name}.${gap.path}`);
      }
      yield* wait(populateField(gap.em, [...gap.entities], gap.field, gap.path));
    }
    for (const [entity, paths] of level) {
      for (const { field, value, children } of namedFieldsOf(naming.planOf(entity), entity, paths)) {
        if (children.length > 0) walk.add(entitiesIn(field, value), children);
      }
    }
  }
}

function gapsOn(naming: Naming, level: readonly Visit[]): Gap[] {
  const gaps: Gap[] = [];
  for (const [entity, paths] of level) {
    const plan = naming.planOf(entity);
    const state = stateOf(entity);
    for (const { field, value, path } of namedFieldsOf(plan, entity, paths)) {
      const keysOnly = path.endsWith(':ref');
      const unloaded =
        field.role === 'many'
          ? !isCollection(value) || !isLoaded(value)
          : value === undefined && !isLoadedUnder(state, field.loadedKeys);
      const wanted = field.hasLinks || field.lazy;
      const bare = keysOnly ? undefined : entitiesIn(field, value).find((target) => !isInitialized(stateOf(target)));
      if (!bare && !(wanted && unloaded && !isNew(state))) continue;
      // A new entity has no fork to load with, so use the fork of the reference that it holds.
      const em = loaderOf(entity) ?? (bare && loaderOf(bare));
      const gap = gaps.find((gap) => gap.em === em && gap.plan === plan && gap.path === path);
      if (gap) gap.entities.add(entity);
      else gaps.push({ em, plan, path, field: path.includes('.') ? undefined : field, entities: new Set([entity]) });
    }
  }
  return gaps;
}
