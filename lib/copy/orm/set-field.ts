import type { Field } from '../../core/orm/metadata/fields';
import { initField, wrapField } from '../../core/orm/entity/properties';
import { stateOf } from '../../core/orm/entity/state';

/** Sets a property of an instance that no fork holds, in the wrapper that it asks for. Propagates nothing. */
export function setField(holder: object, field: Field, value: unknown): void {
  initField(holder, stateOf(holder), field, field.wrapped ? wrapField(holder, field, value) : value);
}
