import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { type EntityState, IS_VERSION_6 } from '../entity/state';

/**
 * Version 7 has a setter on the prototype for most properties. On its first use, it gives the instance an accessor
 * that keeps the value in the entity's state. It makes two new closures each time, which turns every instance into
 * a slow dictionary. This is that accessor, made once for all instances. `undefined` where the ORM has no such setter.
 */
export function sharedAccessorOf(
  meta: EntityMetadata,
  { name, accessor, persist, primary }: EntityProperty,
): PropertyDescriptor | undefined {
  if (IS_VERSION_6 || meta.virtual || accessor || primary || persist === false) return undefined;
  const onPrototype = Object.getOwnPropertyDescriptor(meta.class.prototype, name);
  if (!onPrototype || onPrototype.get || !onPrototype.set) return undefined;
  return {
    get(this: { __helper?: EntityState }): unknown {
      return this.__helper?.__data[name];
    },
    set(this: { __helper: EntityState }, value: unknown): void {
      this.__helper.__data[name] = value;
    },
    enumerable: true,
    configurable: true,
  };
}
