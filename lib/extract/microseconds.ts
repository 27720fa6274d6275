import { Embedded } from '../model/graph';
import { readField } from '../orm/entity/properties';
import type { Shape } from '../orm/metadata/fields';
import { microsecondsOf } from '../orm/rows/microseconds';
import { tagOf } from '../values/tags';

/** Puts beside each date what its column has beyond milliseconds. Only a restore reads that. */
export function addMicroseconds({ fields }: Shape, values: unknown[], holder: object): void {
  for (const field of fields) {
    const data = values[field.index];
    if (field.inline && data instanceof Embedded) {
      addMicroseconds(data.shape, data.values, readField(holder, field) as object);
    } else if (field.type.kind === 'date' && !field.primary && tagOf(data) === 'datetime') {
      const micros = microsecondsOf(readField(holder, field));
      if (micros) values[field.index] = { ...(data as object), micros };
    }
  }
}
