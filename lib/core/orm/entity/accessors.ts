import { isDeepStrictEqual } from 'node:util';
import type { Field, Shape } from '../metadata/fields';
import { construct, createBlank, needsConstructor } from './instances';
import { readField } from './properties';
import type { Entity } from './state';

/** Whether the ORM reads and writes this field through a getter and a setter of the user's. */
export function hasUserSetter({ prop }: Field): boolean {
  return Boolean(prop.getter && prop.setter);
}

/** A value that a load has given to a user's setter. */
export interface SetterCall {
  readonly holder: object;
  readonly name: string;
  readonly value: unknown;
}

/** Runs `read` while each of these properties shows what its setter was given, so that no getter runs. */
export function withSetterInputs(calls: readonly SetterCall[], read: () => void): void {
  const hidden = calls.map(({ holder, name }) => Object.getOwnPropertyDescriptor(holder, name));
  for (const { holder, name, value } of calls) Object.defineProperty(holder, name, { value, configurable: true });
  try {
    read();
  } finally {
    calls.forEach(({ holder, name }, index) => {
      if (hidden[index]) Object.defineProperty(holder, name, hidden[index]);
      else Reflect.deleteProperty(holder, name);
    });
  }
}

/**
 * Whether a getter shows `shown` once its setter has been given `input`. It tries that on a scratch instance with the
 * holder's other columns, and gives `undefined` if the class can't be used in that way.
 */
export function leadsTo(
  holder: object,
  shape: Shape,
  field: Field,
  input: unknown,
  shown: unknown,
): boolean | undefined {
  const columns = shape.fields.filter((other) => other.role === 'value' && !other.wrapped);
  const valueOf = (name: string): unknown => {
    const column = columns.find((other) => other.name === name);
    return column === field ? input : column && readField(holder, column);
  };
  try {
    const scratch: Entity = needsConstructor(shape.meta) ? construct(shape.meta, valueOf) : createBlank(shape.meta);
    for (const { name } of columns) {
      if (valueOf(name) !== undefined) Reflect.set(scratch, name, valueOf(name));
    }
    return isDeepStrictEqual(scratch[field.name], shown);
  } catch {
    return undefined;
  }
}
