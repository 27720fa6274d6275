import { EntityManager } from '@mikro-orm/core';
import { type Method, READ_METHODS, type ReadMethod } from './read';

/**
 * Runs one of the ORM's methods that only call other read methods, with `read` in place of those. For example,
 * `findOneOrFail` keeps the ORM's own error, and gets its row from `read`.
 */
export function runOver(
  em: EntityManager,
  read: (em: EntityManager, method: ReadMethod, args: unknown[]) => Promise<unknown>,
  method: string,
  args: unknown[],
): Promise<unknown> {
  const facade: EntityManager = new Proxy(em, {
    get(_target, name): unknown {
      if (name === 'getContext') return () => facade;
      if (READ_METHODS.includes(name as ReadMethod)) {
        return (...given: unknown[]) => read(em, name as ReadMethod, given);
      }
      const member: unknown = Reflect.get(em, name);
      return typeof member === 'function' ? member.bind(em) : member;
    },
  });
  return (Reflect.get(EntityManager.prototype, method) as Method).apply(facade, args);
}
