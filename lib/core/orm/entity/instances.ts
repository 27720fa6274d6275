import { type EntityManager, type EntityMetadata, EventType } from '@mikro-orm/core';
import { type Entity, type EntityState, stateOf } from './state';

export function needsConstructor(meta: EntityMetadata): boolean {
  return Boolean(meta.forceConstructor || meta.virtual);
}

/** An empty instance, made as a query makes one: without its constructor. */
export function createBlank(meta: EntityMetadata): Entity {
  return prepare(Object.create(meta.class.prototype as object) as Entity, meta);
}

/** An empty instance of a class that must be constructed, given the arguments that the ORM would pass. */
export function construct(meta: EntityMetadata, valueOf: (name: string) => unknown): Entity {
  const all = (): Entity => {
    const entries = meta.props.map(({ name }) => [name, valueOf(name)] as const);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  };
  const params = meta.constructorParams as string[] | undefined;
  const args = params?.map((name) => (Object.hasOwn(meta.properties, name) ? valueOf(name) : all())) ?? [all()];
  const entity = Reflect.construct(meta.class, args) as Entity;

  // What the constructor set would pass for loaded values.
  for (const prop of meta.props) {
    if (prop.persist === false || meta.virtual) continue;
    delete entity[prop.name];
    delete stateOf(entity).__data[prop.name];
  }
  return prepare(entity, meta);
}

function prepare(entity: Entity, meta: EntityMetadata): Entity {
  if (meta.embeddable) stateOf(entity).__managed = true;
  else if (!meta.virtual) defineAccessors(entity, meta);
  return entity;
}

function defineAccessors(entity: Entity, meta: EntityMetadata): void {
  // The ORM sets the columns of the primary key first, which fixes the order of `Object.keys(entity)`.
  for (const name of meta.primaryKeys) {
    if (!(name in entity) && !meta.properties[name].targetMeta) entity[name] = undefined;
  }
  if (meta.serializedPrimaryKey) defineKeyAlias(entity, meta);
  // One by one, which is faster than `Object.defineProperties`.
  const accessors = meta.definedProperties as PropertyDescriptorMap;
  for (const name in accessors) Object.defineProperty(entity, name, accessors[name]);
}

/** The accessor of a `serializedPrimaryKey`. The one on the prototype takes the key to be named `_id`. */
export function defineKeyAlias(
  entity: Entity,
  { serializedPrimaryKey: alias, properties, primaryKeys }: EntityMetadata,
): void {
  const [key] = primaryKeys;
  if (key === '_id' || !properties[alias ?? '']?.serializedPrimaryKey) return;
  const platform = stateOf(entity).__config.getDriver().getPlatform();
  Object.defineProperty(entity, alias!, {
    get: () => (entity[key] ? platform.normalizePrimaryKey(entity[key] as never) : null),
    set: (id: string) => {
      entity[key] = id ? platform.denormalizePrimaryKey(id) : null;
    },
    configurable: true,
  });
}

/** Turns a reference into a loaded entity. One typed as a base class gets its real class, as in a query. */
export function initialize(entity: Entity, meta: EntityMetadata): void {
  if (!(entity instanceof meta.class)) Object.setPrototypeOf(entity, meta.class.prototype as object);
  stateOf(entity).__initialized = true;
}

/** The ORM notes the key of each entity on the owning side of a one-to-one relation that it reads from the other. */
export function noteCompositeKey(state: EntityState): void {
  if (state.__meta.compositePK) state.__pk ??= state.getPrimaryKey();
}

export function manage(state: EntityState, em: EntityManager, initialized: boolean): void {
  state.__initialized = initialized;
  state.__managed = true;
  state.__em = em;
}

/** Leaves an entity as a flush does that has deleted its row: outside the identity map, but still able to load. */
export function markDeleted(state: EntityState, em: EntityManager, initialized: boolean): void {
  manage(state, em, initialized);
  state.__managed = false;
}

export function hasListeners(em: EntityManager, event: 'onInit' | 'onLoad', meta: EntityMetadata): boolean {
  return !meta.virtual && em.getEventManager().hasListeners(EventType[event], meta);
}

export function fireOnInit(em: EntityManager, entity: Entity, meta: EntityMetadata): void {
  void em.getEventManager().dispatchEvent(EventType.onInit, { entity, meta, em });
}

export async function fireOnLoad(em: EntityManager, entities: readonly Entity[]): Promise<void> {
  for (const entity of entities) {
    const state = stateOf(entity);
    if (state.__onLoadFired) continue;
    state.__onLoadFired = true;
    await em.getEventManager().dispatchEvent(EventType.onLoad, { entity, meta: state.__meta, em });
  }
}
