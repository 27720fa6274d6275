import type { Configuration, EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { Host } from '../../core/orm/manager/context';
import { wrapMethod } from '../../core/orm/wrap-method';
import { processWide } from '../../core/process-wide';
import { dispatch, handlerOf } from './handlers';
import { inReadContext, readContextOf } from './read-context';

interface QueryBuilder {
  readonly type?: string;
  readonly context?: object;
  readonly mainAlias: { readonly meta?: EntityMetadata; readonly metadata?: EntityMetadata };
  readonly driver: { readonly config: Configuration };
  /** What `cache()` was given, in version 7 and in version 6. */
  readonly state?: { readonly cache?: unknown };
  readonly _cache?: unknown;
}
type BuilderMethod<Result> = (this: QueryBuilder, ...args: unknown[]) => Result;

/** The query builders that the application has made, with their forks. The driver makes all others. */
const owners = processWide('queryBuilderOwners', () => new WeakMap<QueryBuilder, EntityManager>());

/** Their class is in a package of the driver, so it is found through the first that is made. */
export function wrapQueryBuilders(host: Host): void {
  const driver = host.config.getDriver();
  wrapMethod<(...args: unknown[]) => QueryBuilder>(driver, 'createQueryBuilder', 'cache', (original) => (...args) => {
    const builder = original.apply(driver, args);
    wrapClassOf(builder);
    return builder;
  });
  if (host.em) wrapManager(host.em);
  // Version 7 registers extensions before it has an EntityManager.
  wrapMethod<(...args: unknown[]) => EntityManager>(driver, 'createEntityManager', 'cache', (original) => (...args) => {
    const em = original.apply(driver, args);
    wrapManager(em);
    return em;
  });
}

function wrapManager(em: EntityManager): void {
  type Create = (this: EntityManager, ...args: unknown[]) => QueryBuilder;
  wrapMethod<Create>(Object.getPrototypeOf(em) as object, 'createQueryBuilder', 'cache', (original) => {
    return function (...args) {
      const builder = original.apply(this, args);
      if (!handlerOf(this.config)) return builder;
      wrapClassOf(builder);
      owners.set(builder, this.getContext(false));
      return builder;
    };
  });
}

/** It wraps the base class, since a clone of MariaDB's builder is of that. */
function wrapClassOf(builder: QueryBuilder): void {
  let prototype = Object.getPrototypeOf(builder) as object;
  while ('execute' in Object.getPrototypeOf(prototype)) prototype = Object.getPrototypeOf(prototype) as object;
  wrapMethod<BuilderMethod<QueryBuilder>>(prototype, 'clone', 'cache', (original) => {
    return function (...args) {
      const clone = original.apply(this, args);
      if (owners.has(this)) owners.set(clone, owners.get(this)!);
      return clone;
    };
  });
  wrapMethod<BuilderMethod<Promise<unknown>>>(prototype, 'execute', 'cache', (original) => {
    return function (...args) {
      const { config } = this.driver;
      const handler = handlerOf(config);
      const reads = this.type === undefined || this.type === 'SELECT' || this.type === 'COUNT';
      if (!handler || !reads) return original.apply(this, args);
      const run = (): Promise<unknown> => {
        const context = readContextOf(config);
        const send = (): Promise<unknown> => original.apply(this, args);
        return context?.call ? inReadContext({ ...context, isStatement: true }, send) : send();
      };
      const em = owners.get(this);
      const meta = em && (this.mainAlias.meta ?? this.mainAlias.metadata);
      if (!em) return run();
      if (!meta) return original.apply(this, args);
      const options = { ctx: this.context, cache: this.state ? this.state.cache : this._cache };
      return dispatch({ em, method: 'queryBuilder', meta, options, run }, handler);
    };
  });
}
