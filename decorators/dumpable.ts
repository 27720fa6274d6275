import type { EntityMetadata } from '@mikro-orm/core';
import { invalidOptions } from '../lib/core/errors';
import { checkOptions, isObject, names, someNames, text } from '../lib/core/options';
import { type DumpableOptions, recordOnClass, recordOnSchema } from './metadata';

type InstanceOf<Target> = Target extends { readonly meta: EntityMetadata<infer Entity> }
  ? Entity
  : Target extends { prototype: infer Entity }
    ? Entity
    : never;

/** A type that no property has. */
interface Probe {
  readonly isProbe: true;
}

/**
 * The names that an entity has no property for. `keyof` leaves private and protected ones out, but an intersection
 * shows them: it is `never` with a private one, and has the type of a protected one in it.
 */
type Lacking<Entity, Name extends string> = Name extends keyof Entity
  ? never
  : Name extends unknown
    ? IsProbe<(Entity & Record<Name, Probe>)[Name]> extends true
      ? Name
      : never
    : never;
type IsProbe<T> = (<U>() => U extends T ? 1 : 2) extends <U>() => U extends Probe ? 1 : 2 ? true : false;

/** Fits the target only if it has every named property, and otherwise names the others in the compiler's message. */
type Having<Target, Name extends string> = [Lacking<InstanceOf<Target>, Name>] extends [never]
  ? unknown
  : { 'has no property named': Lacking<InstanceOf<Target>, Name> };

export type DumpableDecorator<Name extends string> = <Target extends object>(
  target: Target & Having<Target, Name>,
  context?: { addInitializer(initializer: () => void): void },
) => Target;

/**
 * Sets how an entity is named, keyed and trimmed in dumps. Works as a legacy or standard decorator, above or below
 * `@Entity()`, and as `Dumpable(options)(classOrSchema)`. Subclasses inherit `keyFrom` and `exclude`.
 */
export function Dumpable<const Name extends string = never>(
  options: DumpableOptions<Name> = {},
): DumpableDecorator<Name> {
  if (typeof options === 'function') throw invalidOptions('Write @Dumpable() with its parentheses.');
  checkOptions('@Dumpable', options, { keyFrom: someNames, name: text, exclude: names });

  return (target, context) => {
    if (typeof target === 'function') {
      recordOnClass(target, options);
      // Below a standard `@Entity()`, the class has no metadata until its decorators have all run.
      context?.addInitializer(() => recordOnClass(target, options));
    } else if (isObject(target) && isObject(target.meta)) {
      recordOnSchema(target.meta as unknown as EntityMetadata, options);
    } else {
      throw invalidOptions('@Dumpable goes on an entity class or an EntitySchema, not on a property or an instance.');
    }
    return target;
  };
}
