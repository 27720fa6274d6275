import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { runOver } from '../orm/derived-reads';
import { type Method, type Read, READ_METHODS, type ReadMethod, type ReadOptions } from '../orm/read';
import type { Reader } from './reader';
import type { CachedReads } from '../types';

const DERIVED = ['findAll', 'findOneOrFail', 'findByCursor'];

/** The read methods, each of which asks `fork` anew which EntityManager it is for. */
export function cachedReads(reader: Reader, fork: () => EntityManager): CachedReads {
  const answer = async (em: EntityManager, method: ReadMethod, [type, where, options]: unknown[]): Promise<unknown> => {
    const meta = em.getMetadata().get<object>(type as never) as EntityMetadata;
    const run: Read['run'] = (target, condition, given) =>
      (target[method] as Method).call(target, meta.class, condition, { ...given, cache: false });
    return reader.answer({ em, method, meta, where, options: (options ?? {}) as ReadOptions, run });
  };
  const reads: Record<string, Method> = {};
  for (const method of READ_METHODS) reads[method] = async (...args) => answer(fork(), method, args);
  for (const method of DERIVED) reads[method] = async (...args) => runOver(fork(), answer, method, args);
  return reads as unknown as CachedReads;
}
