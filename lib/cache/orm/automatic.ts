import {
  type Configuration,
  EntityManager,
  type EntityMetadata,
  type EntityProperty,
  Reference,
} from '@mikro-orm/core';
import { processWide } from '../../core/process-wide';
import { isInitialized, managerOf, stateOf } from '../../core/orm/entity/state';
import { isSideFork } from '../../core/orm/manager/side-fork';
import { wrapMethod } from '../../core/orm/wrap-method';
import { type LazyStatement, type Read, READ_METHODS, type ReadMethod, type ReadOptions } from './read';
import { inReadContext, type ReadContext, readContextOf } from './read-context';
import { statementOf } from './watch-statements';

/** Takes the reads of an ORM whose cache is automatic. */
export interface AutomaticReader {
  answer(read: Read): Promise<unknown>;
  answerStatement(statement: LazyStatement): Promise<unknown>;
}

type ManagerMethod = (this: EntityManager, ...args: unknown[]) => Promise<unknown>;

/** An ORM is in here while it has an automatic service. The wrappers change nothing for any other. */
export const automaticReaders = processWide('automaticReaders', () => new WeakMap<Configuration, AutomaticReader>());
/** The references that `Reference.load` is loading. It asks for them with `refresh`, which its caller did not. */
const loading = processWide('loadingReferences', () => new WeakSet<object>());

export function readAutomatically(config: Configuration, reader: AutomaticReader): void {
  automaticReaders.set(config, reader);
  for (const method of READ_METHODS) wrapFinder(method);
  wrapLazyLoads();
  wrapDriver(config);
}

/** `cache: false` asks the database, and any other `cache` is meant for the ORM's own result cache. */
function wantsDatabase(options: ReadOptions | undefined): boolean {
  return options?.cache !== undefined;
}

function wrapFinder(method: ReadMethod): void {
  wrapMethod<ManagerMethod>(EntityManager.prototype, method, 'automatic', (original) => {
    return function (...args) {
      const { config } = this;
      const reader = automaticReaders.get(config);
      if (!reader) return original.apply(this, args);
      const [type, where, options = {}] = args as [never, unknown, ReadOptions | undefined];
      const context = readContextOf(config);
      const inContext = (inner: ReadContext): Promise<unknown> =>
        inReadContext(inner, () => original.apply(this, args));
      if (context?.lazy) {
        const isOwn = !options.refresh || loading.delete(where as object);
        return isOwn && !wantsDatabase(options) && !options.lockMode
          ? original.apply(this, args)
          : inContext({ config });
      }
      // This is one of the ORM's own nested finds, or a hook's.
      if (context) return original.apply(this, args);

      const em = this.getContext(false);
      const meta = em.getMetadata().find<object>(type) as EntityMetadata | undefined;
      if (!meta || wantsDatabase(options) || isSideFork(em)) return inContext({ config });
      // A subclass may change what `find` does, so its `findAndCount` is cached in its two parts.
      const isSubclassed = em.find !== EntityManager.prototype.find || em.count !== EntityManager.prototype.count;
      if (method === 'findAndCount' && isSubclassed) return original.apply(this, args);
      const run: Read['run'] = (fork, condition, own) => original.call(fork, type, condition, own);
      return reader.answer({ em, method, meta, where, options, run, isAutomatic: true });
    };
  });
}

/**
 * A lazy load fills in entities that the fork holds, in ways that only the ORM can get right. So the ORM runs it, and
 * the cache answers its statements.
 */
function wrapLazyLoads(): void {
  const runLazily = (
    em: EntityManager,
    options: ReadOptions | undefined,
    work: () => Promise<unknown>,
  ): Promise<unknown> => {
    const { config } = em;
    const outer = readContextOf(config);
    const isDirect = wantsDatabase(options) || options?.refresh || options?.lockMode || isSideFork(em);
    if (outer && !outer.lazy) return work();
    return inReadContext(isDirect ? { config } : { config, lazy: { em } }, work);
  };
  wrapMethod<ManagerMethod>(EntityManager.prototype, 'populate', 'automatic', (original) => {
    return function (...args) {
      const work = (): Promise<unknown> => original.apply(this, args);
      return automaticReaders.has(this.config)
        ? runLazily(this.getContext(false), args[2] as ReadOptions, work)
        : work();
    };
  });
  type Load = (this: Reference<object>, options?: ReadOptions) => Promise<unknown>;
  wrapMethod<Load>(Reference.prototype, 'load', 'automatic', (original) => {
    return function (options) {
      const entity = this.unwrap();
      const work = (): Promise<unknown> => original.call(this, options);
      const em = managerOf(stateOf(entity));
      if (!em || !automaticReaders.has(em.config) || isInitialized(stateOf(entity))) return work();
      loading.add(entity);
      return runLazily(em.getContext(false), options, work).finally(() => loading.delete(entity));
    };
  });
  // It finds the entity anew in a fork, without saying `refresh`.
  wrapMethod<ManagerMethod>(EntityManager.prototype, 'refresh', 'automatic', (original) => {
    return function (...args) {
      const work = (): Promise<unknown> => original.apply(this, args);
      return automaticReaders.has(this.config) ? inReadContext({ config: this.config }, work) : work();
    };
  });
}

/** Only what the driver reads for a lazy load is cached, and not a query builder that a hook runs meanwhile. */
function wrapDriver(config: Configuration): void {
  const driver = config.getDriver();
  for (const name of ['find', 'findOne', 'loadFromPivotTable']) {
    wrapMethod<ManagerMethod>(driver, name, 'automatic', (original) => {
      return function (...args) {
        const lazy = readContextOf(config)?.lazy;
        if (!lazy || lazy.meta) return original.apply(this, args);
        const target = name === 'loadFromPivotTable' ? (args[0] as EntityProperty).targetMeta : undefined;
        const meta = target ?? (driver.getMetadata().find<object>(args[0] as never) as EntityMetadata);
        return inReadContext({ config, lazy: { ...lazy, meta } }, () => original.apply(this, args));
      };
    });
  }
  wrapMethod<ManagerMethod>(driver.getConnection('write'), 'execute', 'automatic', (original) => {
    return function (...args) {
      const reader = automaticReaders.get(config);
      const lazy = readContextOf(config)?.lazy;
      if (!reader || !lazy?.meta) return original.apply(this, args);
      const signal = (args[4] as { signal?: unknown } | undefined)?.signal;
      const send = (): Promise<unknown> => original.apply(this, args);
      return reader.answerStatement({ em: lazy.em, meta: lazy.meta, statement: statementOf(args), signal, send });
    };
  });
}
