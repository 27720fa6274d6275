import { DumpError, invalidDump } from '../core/errors';
import { type DataGraph, type DataNode, Embedded } from '../core/model/graph';
import { Paths } from '../core/model/paths';
import { microsecondsOf, noteMicroseconds } from './orm/microseconds';
import { readField } from '../core/orm/entity/properties';
import type { Shape } from '../core/orm/metadata/fields';
import { isDate } from '../core/values/built-ins';
import { type Tagged, tagOf } from '../core/values/tags';

/** For `extract`: adds each column's microseconds to its date, as `micros`. Refuses an invalid date. */
export function completeDates({ fields }: Shape, values: unknown[], holder: object, path: string): void {
  for (const field of fields) {
    const data = values[field.index];
    if (field.inline && data instanceof Embedded) {
      completeDates(data.shape, data.values, readField(holder, field) as object, `${path}.${field.name}`);
    } else if (field.type.kind === 'date' && tagOf(data) === 'datetime') {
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

/**
 * For `restore`: collects the `micros` of each date, and refuses an invalid date, which a driver would write as null or
 * nonsense. Call the returned function after `check()` has made the `Date` objects, to attach the microseconds to them.
 */
export function readDates(graph: DataGraph): () => void {
  const found: { values: unknown[]; index: number; micros: number }[] = [];
  const search = (node: DataNode, { fields }: Shape, values: unknown[], trail: readonly string[]): void => {
    for (const { index, name, inline, type } of fields) {
      const data = values[index];
      if (inline && data instanceof Embedded) search(node, data.shape, data.values, [...trail, name]);
      if (type.kind !== 'date' || tagOf(data) !== 'datetime') continue;
      const { __val: seconds, micros = 0 } = data as Tagged & { micros?: number };
      const path = (): string => new Paths(graph).to(node, [...trail, name]);
      if (seconds === null) {
        const message = 'No column can take an invalid Date. Set it before the dump.';
        throw new DumpError('UNSUPPORTED_VALUE', message, { path: path() });
      }
      if (!Number.isInteger(micros) || micros < 0 || micros > 999) {
        throw invalidDump([{ path: path(), message: 'has micros that are not a whole number from 0 to 999' }]);
      }
      if (micros > 0) found.push({ values, index, micros });
    }
  };
  for (const node of graph.nodes) search(node, node.plan, node.values, []);
  return () => {
    for (const { values, index, micros } of found) if (isDate(values[index])) noteMicroseconds(values[index], micros);
  };
}
