import type { EntityManager } from '@mikro-orm/core';
import { Catalog } from '../../core/model/catalog';
import type { Plan } from '../../core/model/plan';
import { type Entity, stateOf } from '../../core/orm/entity/state';
import type { Field, Shape } from '../../core/orm/metadata/fields';
import { isDate } from '../../core/values/built-ins';
import { isPlainObject } from '../../core/values/tags';

/** A getter and a setter of the user's, for a mapped property. */
interface Accessor {
  readonly name: string;
  readonly get: (this: object) => unknown;
  readonly set: (this: object, value: unknown) => void;
}

interface Bypass {
  readonly values: Entity;
  /** With `'as given'`, a property keeps what is assigned to it. With `'by setter'`, it takes what its setter makes of that. */
  mode: 'as given' | 'by setter' | 'ignoring';
}

const accessorsByShape = new WeakMap<Shape, Accessor[]>();
const bypasses = new WeakMap<object, Bypass>();

export function accessorsOf(shape: Shape): Accessor[] {
  let accessors = accessorsByShape.get(shape);
  if (!accessors) {
    accessors = shape.fields.flatMap((field) => accessorOf(shape, field) ?? []);
    accessorsByShape.set(shape, accessors);
  }
  return accessors;
}

/** Takes the values of an entity with setters as saved, since a dump refuses an edit that its setter would change. */
export function settleBypassed(entity: Entity, plan: Plan): void {
  const hasSetters = (shape: Shape): boolean =>
    accessorsOf(shape).length > 0 || shape.embeddables.some(({ variants }) => variants.some(hasSetters));
  if (hasSetters(plan)) plan.snapshots.settle(entity, stateOf(entity), undefined);
}

function accessorOf({ meta }: Shape, { name, role, tracked, sharedAccessor }: Field): Accessor | undefined {
  if (role === 'many' || tracked || sharedAccessor) return undefined;
  for (let type = meta.class.prototype as object | null; type; type = Object.getPrototypeOf(type) as object | null) {
    const found: Partial<Accessor> | undefined = Object.getOwnPropertyDescriptor(type, name);
    if (found) return found.get && found.set && { name, get: found.get, set: found.set };
  }
  return undefined;
}

/**
 * Makes an instance's properties hold just what is assigned to them, whatever the setters of its class would make of it.
 * The setters still run, because methods and other getters may read the private fields that they fill.
 */
export function bypassSetters(holder: object, shape: Shape): void {
  const accessors = accessorsOf(shape);
  if (accessors.length === 0 || bypasses.has(holder)) return;
  const bypass: Bypass = { values: {}, mode: 'as given' };
  bypasses.set(holder, bypass);
  const plain = shape.fields.filter(
    ({ name, role, prop }) => role === 'value' && !prop.getter && !accessors.some((own) => own.name === name),
  );

  for (const accessor of accessors) {
    const set = (value: unknown): void => {
      if (bypass.mode !== 'as given') {
        accessor.set.call(holder, value);
        if (bypass.mode === 'by setter') bypass.values[accessor.name] = accessor.get.call(holder);
        return;
      }
      // A setter may assign other columns too, or change its argument in place.
      const before = plain.map(({ name }) => (holder as Entity)[name]);
      bypass.mode = 'ignoring';
      try {
        accessor.set.call(holder, shallowCopyOf(value));
      } finally {
        bypass.mode = 'as given';
      }
      for (const [index, { name }] of plain.entries()) {
        if ((holder as Entity)[name] !== before[index]) (holder as Entity)[name] = before[index];
      }
      bypass.values[accessor.name] = value;
    };
    const get = (): unknown =>
      accessor.name in bypass.values ? bypass.values[accessor.name] : accessor.get.call(holder);
    Object.defineProperty(holder, accessor.name, { get, set, configurable: true });
  }
}

function shallowCopyOf(value: unknown): unknown {
  if (Array.isArray(value)) return [...(value as unknown[])];
  if (isDate(value)) return new Date(value.getTime());
  return typeof value === 'object' && value !== null && isPlainObject(value) ? { ...value } : value;
}

/** Lets the setters of these instances work as usual while the user's own code assigns to them. */
export async function withSetters(holders: readonly object[], work: () => Promise<void>): Promise<void> {
  const all = holders.flatMap((holder) => bypasses.get(holder) ?? []);
  for (const bypass of all) bypass.mode = 'by setter';
  try {
    await work();
  } finally {
    for (const bypass of all) bypass.mode = 'as given';
  }
}

interface Factory {
  createEntity(data: object, meta: Shape['meta'], options: object): object;
  hydrate(entity: object, meta: Shape['meta'], data: object, options: object): void;
}

/** Does {@link bypassSetters} for each entity and embeddable that a side fork reads. */
export function bypassSettersIn(fork: EntityManager): void {
  const catalog = Catalog.of(fork.config);
  const embeddables = new Map<unknown, Shape>();
  const seen = new Set<Shape>();
  const addEmbeddablesOf = (shape: Shape): void => {
    seen.add(shape);
    for (const variant of shape.embeddables.flatMap(({ variants }) => variants)) {
      embeddables.set(variant.meta.class, variant);
      addEmbeddablesOf(variant);
    }
  };
  const factory = fork.getEntityFactory() as unknown as Factory;
  const hydrate = factory.hydrate.bind(factory);
  const createEntity = factory.createEntity.bind(factory);
  factory.hydrate = (entity, meta, data, options) => {
    const plan = catalog.byClass(meta.class);
    if (plan && !seen.has(plan)) addEmbeddablesOf(plan);
    if (plan) bypassSetters(entity, plan);
    hydrate(entity, meta, data, options);
  };
  factory.createEntity = (data, meta, options) => {
    const holder = createEntity(data, meta, options);
    const shape = meta.embeddable ? embeddables.get(meta.class) : undefined;
    if (shape) bypassSetters(holder, shape);
    return holder;
  };
}
