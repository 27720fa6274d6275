import { type EntityManager, MikroORM } from '@mikro-orm/core';
import { CacheFeature } from './cache/feature';
import type { CachedOptions } from './cache/options';
import type { CachedReads, CacheReportRow, CacheStats } from './cache/types';
import type { Cloned, CloneOptions, ExtractOptions, RestoreOptions, RestoreResult } from './copy/call-options';
import { CopyFeature } from './copy/feature';
import type { Engine } from './core/engine';
import type { Restored } from './core/loaded-types';
import type { Rules } from './core/options';
import { processWide } from './core/process-wide';
import { CoreService } from './core/service';
import type { AnyEntityManager, Dump, DumpInput, OrmOrEm } from './core/types';
import { watchClient } from './database/orm/watch-client';
import { watchConnection } from './database/orm/watch-connection';
import { InvalidationFeature } from './invalidation/feature';
import { type DumpServiceOptions, SERVICE_RULES } from './options';
import { TransferService } from './transfer-service';

/** The service with every feature. It keeps no state of any call, so one serves a whole application. */
export class DumpService extends TransferService {
  /** @internal */
  protected static override readonly optionRules: Rules = SERVICE_RULES;

  readonly #engine: Engine;
  readonly #copy: CopyFeature;
  readonly #cache: CacheFeature;
  readonly #invalidation: InvalidationFeature;

  constructor(ormOrEm: OrmOrEm, options: DumpServiceOptions = {}) {
    super(ormOrEm, options);
    const engine = CoreService.engineOf(this);
    this.#engine = engine;
    watchConnection(engine.host.config);
    if (options.store || options.cache || options.invalidateOnFlush) watchClient(engine.host.config);
    this.#copy = new CopyFeature(engine, options);
    this.#cache = new CacheFeature(engine, options);
    this.#invalidation = new InvalidationFeature(engine, options);
  }

  /**
   * The read methods of `em`, answered from the query cache, which needs the option `cache`. Without `em`, each call
   * takes the current context, so the result can be kept in a field.
   */
  cached<EM extends AnyEntityManager = EntityManager>(em?: EM, options: CachedOptions = {}): CachedReads<EM> {
    return this.#cache.cached(em, options) as CachedReads<EM>;
  }

  /** Tells the query cache of writes that this ORM didn't make: to these classes, or without any, to all. */
  invalidate(...classes: object[]): Promise<void> {
    return this.#cache.invalidate(classes);
  }

  /** The hits, misses and bypasses of this process. */
  cacheStats(): CacheStats {
    return this.#cache.stats();
  }

  /** A row for each kind of query that this process has made through the cache, the most frequent first. At most 500. */
  cacheReport(): CacheReportRow[] {
    return this.#cache.report();
  }

  /**
   * Returns a self-contained dump that an empty database can take: the saved rows of the value, of what `populate`
   * names, and of all that those refer to. It changes nothing in the value's fork.
   */
  async extract<T, Hint extends string = never>(
    value: T,
    options: ExtractOptions<T, Hint> = {},
  ): Promise<Dump<Restored<T>>> {
    return (await this.#copy.extract(value, options)) as Dump<Restored<T>>;
  }

  /** Writes the rows of a self-contained dump to an SQL database, in one transaction or in the running one. */
  async restore<T = unknown>(input: DumpInput<T>, options: RestoreOptions = {}): Promise<RestoreResult<T>> {
    watchClient(this.#engine.host.config);
    return (await this.#copy.restore(input, options)) as RestoreResult<T>;
  }

  /** Returns a new, unsaved copy of an entity and of what `populate` names. All else is shared with the original. */
  async clone<T extends object, Hint extends string = never>(
    entity: T,
    options: CloneOptions<T, Hint> = {},
  ): Promise<Cloned<T>> {
    return (await this.#copy.clone(entity, options)) as Cloned<T>;
  }

  /**
   * Delivers the invalidations that the store is owed, within one timeout, and detaches the service: from then on its
   * cache answers no read and follows no write, and a flush evicts nothing. It closes neither the ORM nor the store.
   */
  override async close(): Promise<void> {
    this.#invalidation.close();
    await Promise.all([this.#cache.close(), super.close()]);
  }
}

// Nest tells providers apart by class, so both builds in one process give the class of the first that was loaded.
const classes = processWide('serviceClasses', () => new WeakMap<object, typeof DumpService>());
if (!classes.has(MikroORM)) classes.set(MikroORM, DumpService);
// @ts-expect-error -- as a class declaration it keeps its types, and its binding can still be assigned
DumpService = classes.get(MikroORM)!;
