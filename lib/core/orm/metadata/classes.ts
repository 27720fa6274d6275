import { type Configuration, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { isMap } from '../../values/built-ins';
import { IS_VERSION_6 } from '../entity/state';

export function metadataOf(config: Configuration): EntityMetadata[] {
  const all: unknown = config.getDriver().getMetadata()?.getAll() ?? {};
  return (isMap(all) ? [...all.values()] : Object.values(all as object)) as EntityMetadata[];
}

/** How the ORM's inner methods name a class. */
export function entityNameOf(meta: EntityMetadata): never {
  return (IS_VERSION_6 ? meta.className : meta.class) as never;
}

export function countClasses(config: Configuration): number {
  const all: unknown = config.getDriver().getMetadata()?.getAll() ?? {};
  return isMap(all) ? all.size : Object.keys(all as object).length;
}

/** The class's metadata, followed by that of each entity class that it extends. */
export function lineageOf(meta: EntityMetadata, config: Configuration): EntityMetadata[] {
  const base = meta.extends && config.getDriver().getMetadata().find(meta.extends);
  // The ORM forgets an abstract base, and then finds any class of the same name.
  const isNamesake = base && !IS_VERSION_6 && typeof meta.extends === 'function' && base.class !== meta.extends;
  if (base && base !== meta && (!isNamesake || meta.class.prototype instanceof base.class)) {
    return [meta, ...lineageOf(base, config)];
  }
  return meta.root === meta ? [meta] : [meta, meta.root];
}

/** Columns that a getter fills. They hold no state, but a flush compares them. */
export function storedGettersOf(meta: EntityMetadata): EntityProperty[] {
  return meta.comparableProps.filter((prop) => prop.getter && prop.hydrate === false && !prop.embedded);
}

/** The properties by which other entities point at this class in place of its primary key (version 7). */
export function targetKeysOf(meta: EntityMetadata): readonly string[] {
  return [...(meta.root.targetKeys ?? [])];
}
