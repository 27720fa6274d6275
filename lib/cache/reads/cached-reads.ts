import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { runOver } from '../../orm/cache/derived-reads';
import type { Method, Read, ReadMethod, ReadOptions } from '../../orm/cache/read';
import type { Reader } from './reader';
import type { CachedReads } from '../types';

/** The read methods, each of which asks `fork` anew which EntityManager it is for. */
export function cachedReads(reader: Reader, fork: () => EntityManager): CachedReads {
  const basic =
    (method: ReadMethod, em?: EntityManager): Method =>
    async (type, where, options) => {
      const own = em ?? fork();
      const meta = own.getMetadata().get<object>(type as never) as EntityMetadata;
      const run: Read['run'] = (target, condition, given) =>
        (target[method] as Method).call(target, meta.class, condition, { ...given, cache: false });
      return reader.answer({ em: own, method, meta, where, options: (options ?? {}) as ReadOptions, run });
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
