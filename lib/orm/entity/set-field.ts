import type { Field } from '../metadata/fields';
import { initField, wrapField } from './properties';
import { stateOf } from './state';

/** Sets a property of an instance that no fork holds, in the wrapper that it asks for. Propagates nothing. */
export function setField(holder: object, field: Field, value: unknown): void {
  initField(holder, stateOf(holder), field, field.wrapped ? wrapField(holder, field, value) : value);
}
