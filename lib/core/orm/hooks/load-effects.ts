import { isDeepStrictEqual } from 'node:util';
import type { Configuration, EntityMetadata } from '@mikro-orm/core';
import { hasListeners } from '../entity/instances';
import { readField } from '../entity/properties';
import type { Snapshots } from '../entity/snapshots';
import { type Entity, type EntityState, type Snapshot, stateOf, wasDeleted } from '../entity/state';
import { type Field, type Shape, variantOf } from '../metadata/fields';
import { shapeOf } from '../metadata/shapes';
import { copyOf, isSameCopy, standInFor } from './copies';
import { type EventData, intercept } from './events';
import { watchLoadOrder } from './load-order';

/** What `onInit` and `onLoad` listeners did to one column or relation. The values are copies. */
interface Effect {
  /** The field, after the inline embeddables that hold it. */
  readonly path: readonly Field[];
  readonly before: unknown;
  readonly after: unknown;
  /** The field's part of the ORM's snapshot, which a listener may have reset. */
  readonly savedBefore: Snapshot;
  savedAfter: Snapshot;
  /** The write that the listeners ran after, if any. */
  readonly changeSet?: object;
}

interface Trace {
  effects: Effect[];
  /** While the listeners run, gives the effects so far. */
  running?: () => Effect[];
}

const TRACE = Symbol.for('mikro-orm-dump.loadEffects');
type Traced = EntityState & { [TRACE]?: Trace };

/**
 * Notes what `onInit` and `onLoad` listeners write to mapped properties. The listeners that follow a write count too, since they
 * are where such a class turns the database's values into its own again.
 */
export function watchLoadEffects(config: Configuration): void {
  const shapes = new Map<EntityMetadata, Shape>();
  const setOnLoad = new Set<Field>();
  const shapeFor = (meta: EntityMetadata): Shape => {
    if (!shapes.has(meta)) shapes.set(meta, shapeOf(meta.className, meta, config, []));
    return shapes.get(meta)!;
  };
  watchLoadOrder(config);
  // The ORM doesn't wait for these listeners.
  intercept(config, ['onInit'], isLoadedRow, (args, dispatch) => {
    const endTrace = beginTrace(args, shapeFor(stateOf(args.entity).__meta), () => true);
    try {
      return dispatch();
    } finally {
      endTrace();
    }
  });
  intercept(
    config,
    ['onLoad', 'afterCreate', 'afterUpdate', 'afterUpsert'],
    needsTrace,
    async (args, dispatch, event) => {
      const meta = stateOf(args.entity).__meta;
      // What no column holds is lost unless it travels, or an `onLoad` listener sets it again.
      const isEffect = (field: Field): boolean => {
        if (event === 'onLoad') setOnLoad.add(field);
        return field.prop.persist !== false || setOnLoad.has(field) || sharesHookWithOnLoad(meta, event);
      };
      const endTrace = beginTrace(args, shapeFor(meta), isEffect);
      try {
        await dispatch();
      } finally {
        endTrace();
      }
    },
  );
  const hasTraced = (): boolean => shapes.size > 0;
  intercept(config, ['afterFlush'], hasTraced, ({ em }, dispatch) => {
    for (const changeSet of em.getUnitOfWork(false).getChangeSets()) {
      const trace = (stateOf(changeSet.entity) as Traced)[TRACE];
      if (trace) trace.effects = trace.effects.filter((effect) => !isOverwritten(effect, changeSet));
    }
    return dispatch();
  });
}

/** What `onInit` writes to a new entity, such as a random token, is part of that entity and has to travel. */
function isLoadedRow({ entity }: EventData): boolean {
  const state: Traced | undefined = stateOf(entity);
  return state?.__initialized === true && state.__originalEntityData !== undefined && !state[TRACE]?.running;
}

function needsTrace({ em, entity }: EventData): boolean {
  const state: Traced | undefined = stateOf(entity);
  return state !== undefined && !state[TRACE]?.running && hasListeners(em, 'onLoad', state.__meta);
}

function sharesHookWithOnLoad({ hooks }: EntityMetadata, event: string): boolean {
  const byEvent = hooks as Partial<Record<string, unknown[]>>;
  return byEvent[event]?.some((hook) => byEvent.onLoad?.includes(hook)) ?? false;
}

/** Starts to note what listeners write to an entity, and returns the function to call once they have run. */
function beginTrace({ entity, changeSet }: EventData, shape: Shape, isEffect: (field: Field) => boolean): () => void {
  const state: Traced = stateOf(entity);
  const kept = effectsOn(entity).filter((effect) => !changeSet || !isOverwritten(effect, changeSet));
  const before = standInFor(entity, shape, copyOf);
  const saved = { ...state.__originalEntityData };
  const effects = (): Effect[] => {
    const changed = differences(shape, before, standInFor(entity, shape, copyOf), []);
    const made = changed
      .filter(({ path }) => isEffect(path.at(-1)!))
      .map((difference) => {
        const field = difference.path.at(-1)!;
        const savedBefore = partOf(saved, field);
        const savedAfter = partOf(state.__originalEntityData, field);
        const earlier = kept.find(({ path }) => path.at(-1) === field);
        return { savedBefore, changeSet, ...difference, ...earlier, after: difference.after, savedAfter };
      });
    for (const effect of kept) effect.savedAfter = partOf(state.__originalEntityData, effect.path.at(-1)!);
    return [...kept.filter(({ path }) => !made.some((effect) => effect.path.at(-1) === path.at(-1))), ...made];
  };
  state[TRACE] = { effects: kept, running: effects };
  return () => {
    const found = effects();
    state[TRACE] = found.length > 0 ? { effects: found } : undefined;
  };
}

type Difference = Pick<Effect, 'path' | 'before' | 'after'>;

function differences({ fields }: Shape, earlier: Entity, later: Entity, outer: readonly Field[]): Difference[] {
  return fields.flatMap((field) => {
    const before = earlier[field.name];
    const after = later[field.name];
    const path = [...outer, field];
    if (field.role === 'many' || field.primary || isSameCopy(field, before, after)) return [];
    const shape = field.inline && before && after ? variantOf(field, before) : undefined;
    return shape && shape === variantOf(field, after as object)
      ? differences(shape, before as Entity, after as Entity, path)
      : [{ path, before, after }];
  });
}

function partOf(snapshot: Snapshot | undefined, { snapshotKeys }: Field): Snapshot {
  return Object.fromEntries(snapshotKeys.map((key) => [key, snapshot?.[key]]));
}

function isOverwritten(effect: Effect, changeSet: { payload: object }): boolean {
  return effect.changeSet !== changeSet && Object.keys(effect.savedAfter).some((key) => key in changeSet.payload);
}

/** An effect ends when a query or a flush gives its field another saved value. A deletion gives it none. */
function effectsOn(entity: Entity): Effect[] {
  const state: Traced = stateOf(entity);
  const { effects = [], running } = state[TRACE] ?? {};
  const lasts = ({ path, savedAfter }: Effect): boolean =>
    isDeepStrictEqual(savedAfter, partOf(state.__originalEntityData, path.at(-1)!));
  if (running) return running();
  return wasDeleted(entity) ? effects : effects.filter(lasts);
}

export function hasLoadEffects(state: Traced): boolean {
  return state[TRACE] !== undefined;
}

/**
 * An entity as it would be if its `onLoad` listeners had written nothing: `source` to read its fields from, and the
 * `edits` that remain of those that the ORM sees. A field that the user has edited since keeps that edit.
 */
export function withoutLoadEffects(
  entity: Entity,
  shape: Shape,
  seen: Snapshot | undefined,
): { source: Entity; edits: Snapshot | undefined } {
  const source = standInFor(entity, shape, (_field, value) => value);
  const edits = { ...seen };
  for (const { path, before, after, savedBefore } of effectsOn(entity)) {
    // The shape lacks a property that `Dumpable` excludes.
    if (!Object.hasOwn(source, path[0].name)) source[path[0].name] = readField(entity, path[0]);
    const holder = holderIn(source, path);
    const field = path.at(-1)!;
    if (!holder) continue;
    if (isSameCopy(field, after, copyOf(field, holder[field.name]))) {
      holder[field.name] = before;
      for (const key of field.snapshotKeys) delete edits[key];
    } else {
      Object.assign(edits, field.snapshotKeys.length > 0 ? savedBefore : { [path[0].name]: undefined });
    }
  }
  return { source, edits: Object.keys(edits).length > 0 ? edits : undefined };
}

/** The fields that listeners have written, each after the inline embeddables that hold it. */
export function pathsOfLoadEffects(entity: Entity): (readonly Field[])[] {
  return effectsOn(entity).map(({ path }) => path);
}

/** For an entity that gets its row anew, after which its listeners run again. */
export function forgetLoadEffects(state: Traced): void {
  state[TRACE] = undefined;
  state.__onLoadFired = false;
}

/** An entity's pending edits, of which what its `onLoad` listeners wrote is none. */
export function editsOf(
  entity: Entity,
  state: EntityState,
  plan: Shape & { snapshots: Snapshots },
): Snapshot | undefined {
  const seen = state.__originalEntityData || !state.__initialized ? plan.snapshots.edits(entity, state) : undefined;
  return hasLoadEffects(state) ? withoutLoadEffects(entity, plan, seen).edits : seen;
}

/** Puts stand-ins in place of the embeddables on the way, so that the entity's own stay as they are. */
function holderIn(source: Entity, path: readonly Field[]): Entity | undefined {
  let holder = source;
  for (const field of path.slice(0, -1)) {
    const embeddable = readField(holder, field);
    const shape = embeddable ? variantOf(field, embeddable) : undefined;
    if (!shape) return undefined;
    const standIn = standInFor(embeddable as object, shape, (_field, value) => value);
    holder[field.name] = standIn;
    holder = standIn;
  }
  return holder;
}
