import { DumpError, invalidDump } from '../core/errors';
import { type CheckedNode, type DataGraph, type DataNode, Embedded } from '../core/model/graph';
import { Paths } from '../core/model/paths';
import { readField } from '../core/orm/entity/properties';
import type { Field, Shape } from '../core/orm/metadata/fields';
import { isDate } from '../core/values/built-ins';
import { type Tagged, tagOf } from '../core/values/tags';
import type { EntityTables } from './orm/entity-tables';
import { microsecondsOf, noteMicroseconds } from './orm/microseconds';
import { isZoneless, wallClockOf } from './orm/wall-clock';

const DAY = 86_400_000;

interface DateTag extends Tagged {
  micros?: number;
  /** For a column without a time zone: the seconds by which its digits are ahead of the date's in UTC. */
  offset?: number;
}

/** For `extract`: adds to each date what its column has beside the instant. Refuses an invalid date. */
export function completeDates(
  { fields }: Shape,
  values: unknown[],
  holder: object,
  tables: EntityTables,
  path: string,
): void {
  for (const field of fields) {
    const data = values[field.index];
    if (field.inline && data instanceof Embedded) {
      completeDates(data.shape, data.values, readField(holder, field) as object, tables, `${path}.${field.name}`);
    } else if (field.type.kind === 'date' && tagOf(data) === 'datetime') {
      if ((data as Tagged).__val === null) {
        const message =
          'No Date can hold the value of this column, such as infinity or a zero date. Replace it in a mask.';
        throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${path}.${field.name}` });
      }
      const date = readField(holder, field) as Date;
      const completed: DateTag = { ...(data as Tagged) };
      const micros = microsecondsOf(date);
      const offset = offsetOf(date, field, tables);
      if (micros) completed.micros = micros;
      if (!Number.isNaN(offset)) completed.offset = offset;
      values[field.index] = completed;
    }
  }
}

function offsetOf(date: Date, { loadedKeys: [name] }: Field, tables: EntityTables): number {
  const column = tables.columnOf(name);
  if (!isZoneless(column, tables.sql.dialect)) return NaN;
  const written = wallClockOf(date, tables.sql.em.getPlatform());
  if (column.type !== 'date') return (written - date.getTime()) / 1000;
  // A driver reads a day as its midnight, either in UTC or in the local zone.
  return date.getTime() % DAY === 0 && written % DAY !== 0
    ? 0
    : (Math.floor(written / DAY) * DAY - date.getTime()) / 1000;
}

/** A date of a dump, with the name of its flattened property. */
export interface DateNote {
  readonly node: CheckedNode;
  readonly name: string;
  readonly date: Date;
  readonly offset: number | undefined;
}

/**
 * For `restore`: collects the notes of each date, and refuses an invalid date, which a driver would write as null or
 * nonsense. Call the returned function after `check()` has made the `Date` objects, to attach the microseconds to them.
 */
export function readDates(graph: DataGraph): () => DateNote[] {
  const found: { node: DataNode; field: Field; values: unknown[]; micros: number; offset: number | undefined }[] = [];
  const search = (node: DataNode, { fields }: Shape, values: unknown[], trail: readonly string[]): void => {
    for (const field of fields) {
      const { index, name, inline, type } = field;
      const data = values[index];
      if (inline && data instanceof Embedded) search(node, data.shape, data.values, [...trail, name]);
      if (type.kind !== 'date' || tagOf(data) !== 'datetime') continue;
      const { __val: seconds, micros = 0, offset } = data as DateTag;
      const path = (): string => new Paths(graph).to(node, [...trail, name]);
      if (seconds === null) {
        const message = 'No column can take an invalid Date. Set it before the dump.';
        throw new DumpError('UNSUPPORTED_VALUE', message, { path: path() });
      }
      if (!Number.isInteger(micros) || micros < 0 || micros > 999) {
        throw invalidDump([{ path: path(), message: 'has micros that are not a whole number from 0 to 999' }]);
      }
      if (offset !== undefined && !(typeof offset === 'number' && Math.abs(offset) <= DAY / 1000)) {
        throw invalidDump([{ path: path(), message: 'has an offset that is not a number of seconds within a day' }]);
      }
      if (micros > 0 || offset !== undefined) found.push({ node, field, values, micros, offset });
    }
  };
  for (const node of graph.nodes) search(node, node.plan, node.values, []);
  return () =>
    found.flatMap(({ node, field, values, micros, offset }) => {
      const date = values[field.index];
      if (!isDate(date)) return [];
      noteMicroseconds(date, micros);
      return { node: node as unknown as CheckedNode, name: field.loadedKeys[0], date, offset };
    });
}
