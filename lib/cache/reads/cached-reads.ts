import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { runOver } from '../../orm/cache/derived-reads';
import type { Method, ReadMethod } from '../../orm/cache/read';
import { isDate } from '../../values/built-ins';
import { isPlainObject } from '../../values/tags';
import { MOST_LEVELS } from '../keys/entry-key';
import type { Reader } from './reader';
import type { CachedReads } from '../types';

/** The read methods, each of which asks `fork` anew which EntityManager it is for. */
export function cachedReads(reader: Reader, fork: () => EntityManager): CachedReads {
  const basic =
    (method: ReadMethod, em?: EntityManager): Method =>
    async (type, where, options) => {
      const own = em ?? fork();
      const meta = own.getMetadata().get<object>(type as never) as EntityMetadata;
      const condition = method === 'count' ? (where ?? {}) : where;
      const given: Record<string, unknown> = { ...(options as object | undefined) };
      if (own.schema !== undefined) given.schema ??= own.schema;
      return reader.answer({
        em: own,
        method,
        meta,
        where: copyArgument(condition),
        options: { ...copyArgument({ ...given, loggerContext: undefined }), loggerContext: given.loggerContext },
      });
    };
  const basics = (em?: EntityManager): Record<ReadMethod, Method> => ({
    find: basic('find', em),
    findOne: basic('findOne', em),
    findAndCount: basic('findAndCount', em),
    count: basic('count', em),
  });
  const derived =
    (method: string): Method =>
    async (...args) => {
      const em = fork();
      return runOver(em, basics(em), method, args);
    };
  const methods = {
    findAll: derived('findAll'),
    findOneOrFail: derived('findOneOrFail'),
    findByCursor: derived('findByCursor'),
  };
  return { ...basics(), ...methods } as unknown as CachedReads;
}

/** A query runs some time after its key is made, and the caller may use its arguments again meanwhile. */
function copyArgument<T>(value: T, level = 0): T {
  if (typeof value !== 'object' || value === null || level > MOST_LEVELS) return value;
  if (Array.isArray(value)) return value.map((item: unknown) => copyArgument(item, level + 1)) as T;
  if (isDate(value)) return new Date(value) as T;
  if (!isPlainObject(value)) return value;
  const copy: Record<string | symbol, unknown> = { ...value };
  for (const name of Reflect.ownKeys(copy)) copy[name] = copyArgument(copy[name], level + 1);
  return copy as T;
}
