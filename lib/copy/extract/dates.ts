import { DumpError } from '../../errors';
import { Embedded } from '../../model/graph';
import { readField } from '../../orm/entity/properties';
import type { Shape } from '../../orm/metadata/fields';
import { microsecondsOf } from '../../orm/copy/microseconds';
import { type Tagged, tagOf } from '../../values/tags';

/** Puts beside each date the microseconds of its column, which only a restore reads. Refuses an invalid date. */
export function completeDates({ fields }: Shape, values: unknown[], holder: object, path: string): void {
  for (const field of fields) {
    const data = values[field.index];
    if (field.inline && data instanceof Embedded) {
      completeDates(data.shape, data.values, readField(holder, field) as object, `${path}.${field.name}`);
    } else if (field.type.kind === 'date' && !field.primary && tagOf(data) === 'datetime') {
      if ((data as Tagged).__val === null) {
        const message =
          'No Date can hold the value of this column, such as infinity or a zero date. Replace it in a mask.';
        throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${path}.${field.name}` });
      }
      const micros = microsecondsOf(readField(holder, field));
      if (micros) values[field.index] = { ...(data as Tagged), micros };
    }
  }
}
