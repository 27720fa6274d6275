import type { Naming } from '../../core/dump/naming';
import { entitiesIn } from '../../core/dump/populate-walk';
import type { HintPath, HintReader } from '../../core/orm/entity/hints';
import { readField } from '../../core/orm/entity/properties';
import { type Entity, isInitialized, isLoadedUnder, stateOf } from '../../core/orm/entity/state';
import type { Field } from '../../core/orm/metadata/fields';

/** No query joins deeper than this in practice, and what earlier queries have loaded may go on without end. */
const MOST_JOINS = 8;

const NONE: readonly HintPath[] = [];

/** The paths that an entity's queries have asked for. */
export function askedPathsOf(entity: Entity, hints: HintReader): readonly HintPath[] {
  return hints.read(stateOf(entity))?.populate ?? NONE;
}

/** The ORM keeps no paths for `populate: ['$infer']`, so such a result looks like that of a query without `populate`. */
export function mayBeInferred(entity: Entity): boolean {
  const { __serializationContext: context, __meta: meta } = stateOf(entity);
  return context.populate?.every(({ field }) => meta.properties[field]?.eager || field.endsWith(':ref')) ?? false;
}

/** The paths to what has come with an entity through joins: to entities that were themselves no query's result. */
export function joinedPathsOf(root: Entity, naming: Naming): string[] {
  const paths = new Set<string>();
  const seen = new Set([root]);
  const queue = [{ entity: root, steps: [] as string[], back: undefined as string | undefined }];
  for (const { entity, steps, back } of queue) {
    for (const field of naming.planOf(entity).relations) {
      if (field.name === back || !wasJoined(entity, field)) continue;
      const path = [...steps, field.name];
      paths.add(path.join('.'));
      if (path.length === MOST_JOINS) continue;
      for (const target of entitiesIn(field, readField(entity, field))) {
        if (!seen.has(target)) queue.push({ entity: target, steps: path, back: field.inverse });
        seen.add(target);
      }
    }
  }
  return [...paths];
}

function wasJoined(entity: Entity, field: Field): boolean {
  if (field.role === 'many') return isLoadedUnder(stateOf(entity), field.loadedKeys);
  return entitiesIn(field, readField(entity, field)).some((target) => {
    const state = stateOf(target);
    return isInitialized(state) && state.__serializationContext.populate === undefined;
  });
}
