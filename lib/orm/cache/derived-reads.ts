import { EntityManager } from '@mikro-orm/core';
import type { Method, ReadMethod } from './read';

/**
 * Runs one of the ORM's methods that only call other read methods, with `reads` in place of those. For example,
 * `findOneOrFail` keeps the ORM's own error, and gets its row from `reads.findOne`.
 */
export function runOver(
  em: EntityManager,
  reads: Record<ReadMethod, Method>,
  method: string,
  args: unknown[],
): Promise<unknown> {
  const facade: EntityManager = new Proxy(em, {
    get(_target, name): unknown {
      if (name === 'getContext') return () => facade;
      if (Object.hasOwn(reads, name)) return reads[name as ReadMethod];
      const member: unknown = Reflect.get(em, name);
      return typeof member === 'function' ? member.bind(em) : member;
    },
  });
  return (Reflect.get(EntityManager.prototype, method) as Method).apply(facade, args);
}
