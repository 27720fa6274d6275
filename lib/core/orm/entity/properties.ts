import { Reference, ScalarReference } from '@mikro-orm/core';
import { type Field, variantOf } from '../metadata/fields';
import { configOf, type Entity, type EntityState, IS_VERSION_6, isLoadedUnder, stateOf } from './state';

/** A property's value without its `Ref` or `ScalarRef`. `undefined` if it is not loaded. */
export function readField(holder: object, field: Field): unknown {
  return unwrapField(field, (holder as Entity)[field.name]);
}

export function unwrapField(field: Field, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (field.role === 'one') return Reference.unwrapReference(value);
  if (!field.wrapped || !(value instanceof ScalarReference)) return value;
  // `ref(null)` and `new ScalarReference(null)` differ in whether they count as initialized.
  return value.isInitialized() ? (value.unwrap() ?? null) : undefined;
}

/** Puts a value into the wrapper that its property asks for. An unloaded `ScalarRef` has one too. */
export function wrapField(holder: object, field: Field, value: unknown): unknown {
  if (field.role === 'one') {
    if (value == null) return value;
    const reference = stateOf(value).toReference();
    if (field.inverse) reference.property = field.prop;
    return reference;
  }
  const held = (holder as Entity)[field.name];
  const scalar = held instanceof ScalarReference ? held : new ScalarReference();
  scalar.bind(holder, field.name as never);
  if (value !== undefined) scalar.set(value);
  return scalar;
}

/** Sets a property of a new instance without the propagation that its setter would start. */
export function initField(holder: object, state: EntityState, field: Field, value: unknown): void {
  if (field.sharedAccessor) Object.defineProperty(holder, field.name, field.sharedAccessor);
  if (field.tracked || field.sharedAccessor) state.__data[field.name] = value;
  // A persisted getter may have no setter, in which case the ORM's hydrator skips it too.
  else if (field.prop.getter) Reflect.set(holder, field.name, value);
  else (holder as Entity)[field.name] = value;
}

/** The same for an instance that the ORM has had, and may have taken an accessor from. */
export function putField(holder: object, field: Field, value: unknown): void {
  const state = stateOf(holder);
  const touched = state?.__touched;
  if (field.tracked && !Object.hasOwn(holder, field.name)) {
    Object.defineProperty(holder, field.name, state.__meta.definedProperties[field.name] as PropertyDescriptor);
  }
  if (field.sharedAccessor) (holder as Entity)[field.name] = value;
  else initField(holder, state, field, value);
  if (IS_VERSION_6 && state) state.__touched = touched;
}

export function isRef(value: object): boolean {
  return Reference.isReference(value);
}

export function unwrapRef(value: object): Entity {
  return Reference.unwrapReference(value) as Entity;
}

export function toRef(entity: object): object {
  return stateOf(entity).toReference();
}

/** Whether an entity has not loaded a property, or a column of an inline embeddable. */
export function lacks(entity: Entity, field: Field): boolean {
  const value = readField(entity, field);
  if (value === undefined) return !isLoadedNull(entity, field);
  return field.inline && value !== null && hasGaps(value, field);
}

/** For a property that reads as `undefined`: with `forceUndefined`, a loaded null does too. */
export function isLoadedNull(entity: Entity, field: Field): boolean {
  const state = stateOf(entity);
  return configOf(state).get('forceUndefined') && isLoadedUnder(state, field.loadedKeys);
}

function hasGaps(embeddable: unknown, field: Field): boolean {
  return (variantOf(field, embeddable as object)?.fields ?? []).some((child) => {
    const value = readField(embeddable as object, child);
    if (value === undefined) return child.inRow && !child.lazy && !Object.hasOwn(embeddable as object, child.name);
    return child.inline && value !== null && hasGaps(value, child);
  });
}
