import type { Read } from '../orm/read';
import { isDate } from '../../core/values/built-ins';
import { isPlainObject } from '../../core/values/tags';
import { MOST_LEVELS } from '../keys/key-writer';

/** The read with copies of its arguments. A query runs some time after its key is made, and the caller may change them. */
export function detached(read: Read): Read {
  const { em, method, where } = read;
  const options: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(read.options)) {
    options[name] = name === 'loggerContext' ? value : copied(value);
  }
  if (em.schema !== undefined) options.schema ??= em.schema;
  return { ...read, where: copied(method === 'count' ? (where ?? {}) : where), options };
}

/** A deep copy of arrays, dates and plain objects. */
export function copied(value: unknown, level = 0): unknown {
  if (typeof value !== 'object' || value === null || level > MOST_LEVELS) return value;
  if (Array.isArray(value)) return value.map((item: unknown) => copied(item, level + 1));
  if (isDate(value)) return new Date(value);
  if (!isPlainObject(value)) return value;
  const copy: Record<string | symbol, unknown> = { ...value };
  for (const name of Reflect.ownKeys(copy)) {
    if (typeof copy[name] === 'object') copy[name] = copied(copy[name], level + 1);
  }
  return copy;
}
