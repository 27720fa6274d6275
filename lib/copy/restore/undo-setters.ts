import { Embedded, Node } from '../../core/model/graph';
import { readField } from '../../core/orm/entity/properties';
import type { Shape } from '../../core/orm/metadata/fields';
import { accessorsOf, bypassSetters } from '../orm/accessors';
import { setField } from '../orm/set-field';

/** Gives an instance the dump's own values back, where the setters of its class have made others of them. */
export function undoSetters(holder: object, shape: Shape, values: readonly unknown[]): void {
  if (accessorsOf(shape).length > 0) {
    bypassSetters(holder, shape);
    for (const field of shape.fields) {
      const value = values[field.index];
      if (value === undefined || field.role === 'many' || field.role === 'embedded') continue;
      setField(holder, field, value instanceof Node ? value.entity : value);
    }
  }
  for (const field of shape.embeddables) {
    const items = [readField(holder, field)].flat();
    for (const [index, item] of [values[field.index]].flat().entries()) {
      if (item instanceof Embedded && items[index]) undoSetters(items[index], item.shape, item.values);
    }
  }
}
