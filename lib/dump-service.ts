import { type EntityManager, MikroORM } from '@mikro-orm/core';
import { QueryCache } from './cache/query-cache';
import { cachedReads } from './cache/reads/cached-reads';
import type { CachedReads, CacheReportRow, CacheStats } from './cache/types';
import {
  CLONE_RULES,
  type CloneCall,
  type Cloned,
  type CloneOptions,
  EXTRACT_RULES,
  type ExtractOptions,
  RESTORE_RULES,
  type RestoreOptions,
  type RestoreResult,
} from './copy/call-options';
import { clone } from './copy/clone/clone';
import { extract, type ExtractSettings } from './copy/extract/extract';
import { restore } from './copy/restore/restore';
import type { RestoreStore } from './copy/restore/written-keys';
import { Naming } from './core/dump/naming';
import { type DumpCall, DumpPipeline } from './core/dump/pipeline';
import { invalidOptions } from './core/errors';
import { StaleKeys } from './invalidation/stale-keys';
import { Invalidation } from './invalidation/subscriber';
import { loadByKey } from './core/load/by-key';
import { CallSettings } from './core/load/call-settings';
import { load } from './core/load/pipeline';
import { Catalog } from './core/model/catalog';
import { KeyRules } from './core/model/keys';
import {
  checkArgument,
  checkOptions,
  DUMP_RULES,
  limitsOf,
  LOAD_RULES,
  PACK_RULES,
  SEAL_RULES,
  SERVICE_RULES,
  text,
  UNSEAL_RULES,
} from './core/options';
import { currentManager, type Host, hostOf, logWarning } from './core/orm/manager/context';
import { onClose } from './core/orm/closing';
import { watchOrm } from './core/orm/watch';
import { processWide } from './core/process-wide';
import { Sealer } from './seal/sealer';
import { runAsync, runSync } from './core/steps';
import { GuardedStore } from './core/stores/guarded-store';
import { MemoryStore } from './core/stores/memory';
import type {
  AnyEntityManager,
  Dump,
  DumpInput,
  DumpOptions,
  DumpServiceOptions,
  LoadOptions,
  OrmOrEm,
  Packed,
  PackOptions,
  Restored,
  Sealed,
  SealOptions,
  UnsealOptions,
} from './core/types';

/** Dumps graphs of entities and loads them back. It keeps no state of any call, so one serves a whole application. */
export class DumpService {
  readonly #naming: Naming;
  readonly #guardedStore: GuardedStore;
  readonly #pipeline: DumpPipeline;
  readonly #loads: CallSettings;
  readonly #sealer: Sealer;
  readonly #host: Host;
  readonly #cache: QueryCache | undefined;
  readonly #invalidation: Invalidation | undefined;
  readonly #forgetClosing: (() => void) | undefined;
  readonly #copying: ExtractSettings & RestoreStore;

  constructor(ormOrEm: OrmOrEm, options: DumpServiceOptions = {}) {
    const host = (this.#host = hostOf(ormOrEm, 'new DumpService()'));
    const {
      store = new MemoryStore(),
      invalidateOnFlush,
      limits,
    } = checkOptions('new DumpService()', options, SERVICE_RULES);
    const defaults = { ...options, limits: limitsOf(limits) };
    const rules = new KeyRules(options);
    const naming = (this.#naming = new Naming(rules, Catalog.of(host.config)));
    const guardedStore = (this.#guardedStore = new GuardedStore(store, (message) => logWarning(host.config, message)));
    this.#pipeline = new DumpPipeline(host, naming, guardedStore, defaults);
    this.#loads = new CallSettings(host, rules, guardedStore, defaults, (entities) => this.#pipeline.refill(entities));
    this.#sealer = new Sealer(options.secrets, defaults.limits);
    this.#copying = {
      host,
      naming,
      codecs: options.codecs ?? [],
      limits: defaults.limits,
      store: guardedStore,
      invalidateOnFlush,
    };

    watchOrm(host.config);
    if (options.cache) {
      this.#cache = new QueryCache(host.config, options.cache === true ? {} : options.cache, store, guardedStore, {
        graphOf: (result) => this.#pipeline.graphOf(result, { maxDepth: Infinity, includeHidden: true }),
        settingsFor: (em) => this.#loads.into(em, {}, false),
      });
    }
    // An ORM can connect again after it was closed, so that only delivers, and the service stays attached.
    if (options.cache || options.store) this.#forgetClosing = onClose(host.config, () => this.#deliver());
    if (!invalidateOnFlush) return;
    const holdFor = invalidateOnFlush === true ? undefined : invalidateOnFlush.holdFor;
    this.#invalidation = new Invalidation(new StaleKeys(naming), guardedStore, holdFor);
    this.#invalidation.watch(host);
  }

  /**
   * Returns plain JSON data for an entity, a `Ref`, a `Collection`, or arrays and plain objects that hold them.
   * Unless `selfRef` is on, related entities go to the store. It changes nothing, and queries only for `populate`.
   */
  async dump<T, Hint extends string = never>(value: T, options: DumpOptions<T, Hint> = {}): Promise<Dump<Restored<T>>> {
    const call = checkOptions('dump()', options, DUMP_RULES) as DumpCall;
    return (await runAsync(this.#pipeline.dump(value, call, true))) as Dump<Restored<T>>;
  }

  /** {@link dump} for self-contained dumps and synchronous stores. Never queries. */
  dumpSync<T, Hint extends string = never>(value: T, options: DumpOptions<T, Hint> = {}): Dump<Restored<T>> {
    const call = checkOptions('dumpSync()', options, DUMP_RULES) as DumpCall;
    return runSync(this.#pipeline.dump(value, call, false)) as Dump<Restored<T>>;
  }

  /** Returns one compact, self-contained string: the fast form for caches and queues. Never queries. */
  pack<T, Hint extends string = never>(value: T, options: PackOptions<T, Hint> = {}): Packed<Restored<T>> {
    return this.#pipeline.pack(value, checkOptions('pack()', options, PACK_RULES));
  }

  /** Loads a dump, its JSON text, a packed string, or either as bytes. If it fails, none of it is left in the fork. */
  async load<T = unknown>(input: DumpInput<T>, options: LoadOptions = {}): Promise<T> {
    return (await runAsync(load(input, this.#loads.for(checkOptions('load()', options, LOAD_RULES), false)))) as T;
  }

  /** {@link load} for self-contained dumps and synchronous stores. Never queries, and refuses `onLoad` listeners. */
  loadSync<T = unknown>(input: DumpInput<T>, options: LoadOptions = {}): T {
    return runSync(load(input, this.#loads.for(checkOptions('loadSync()', options, LOAD_RULES), true))) as T;
  }

  /** Loads the dump that `storeRoot` kept under a key, else the one entity stored there, else gives `null`. */
  async loadByKey<T = unknown>(key: string, options: LoadOptions = {}): Promise<T | null> {
    checkArgument('The key of loadByKey()', key, text);
    return (await runAsync(
      loadByKey(key, this.#guardedStore, this.#loads.for(checkOptions('loadByKey()', options, LOAD_RULES), false)),
    )) as T | null;
  }

  /**
   * {@link pack}, encrypted and authenticated, for a trip through hands that you don't trust. It needs the service's
   * `secrets`. The token is safe in a URL, a cookie or a form field.
   */
  async seal<T, Hint extends string = never>(
    value: T,
    options: SealOptions<T, Hint> = {},
  ): Promise<Sealed<Restored<T>>> {
    const { purpose, ttl, ...call } = checkOptions('seal()', options, SEAL_RULES);
    return this.#sealer.seal(this.#pipeline.pack(value, call), purpose, ttl);
  }

  /** Loads what {@link seal} made for the same `purpose`. Any other input is an `INVALID_SEAL`. */
  async unseal<T = unknown>(token: Sealed<T>, options: UnsealOptions = {}): Promise<T> {
    const { purpose, ...call } = checkOptions('unseal()', options, UNSEAL_RULES);
    const settings = this.#loads.for(call, false);
    return (await runAsync(load(await this.#sealer.open(token, purpose), settings))) as T;
  }

  /**
   * The read methods of `em`, answered from the query cache, which needs the option `cache`. Without `em`, each call
   * takes the current context, so the result can be kept in a field.
   */
  cached<EM extends AnyEntityManager = EntityManager>(em?: EM): CachedReads<EM> {
    const { reader } = this.#cacheFor('cached()');
    if (em !== undefined) checkArgument('The argument of cached()', em, LOAD_RULES.em);
    if (em && em.config !== this.#host.config) {
      throw invalidOptions("cached() takes an EntityManager of the service's own ORM.");
    }
    return cachedReads(
      reader,
      () => (em?.getContext(false) as EntityManager | undefined) ?? currentManager(this.#host),
    ) as CachedReads<EM>;
  }

  /** Tells the query cache of writes that this ORM didn't make: to these classes, or without any, to all. */
  async invalidate(...classes: object[]): Promise<void> {
    await this.#cacheFor('invalidate()').invalidate(classes);
  }

  /** The hits, misses and bypasses of this process. */
  cacheStats(): CacheStats {
    return this.#cacheFor('cacheStats()').report.stats;
  }

  /** A row for each kind of query that this process has made through the cache, the most frequent first. At most 500. */
  cacheReport(): CacheReportRow[] {
    return this.#cacheFor('cacheReport()').report.rows;
  }

  /**
   * Delivers the invalidations that the store is owed, within one timeout, and detaches the service: from then on its
   * cache answers no read and follows no write, and a flush evicts nothing. It closes neither the ORM nor the store.
   */
  async close(): Promise<void> {
    this.#cache?.detach();
    this.#invalidation?.detach();
    this.#forgetClosing?.();
    await this.#deliver();
  }

  async #deliver(): Promise<void> {
    await Promise.all([this.#cache?.deliver(), this.#guardedStore.deliver()]);
  }

  #cacheFor(caller: string): QueryCache {
    if (this.#cache) return this.#cache;
    throw invalidOptions(`${caller} needs the service's option { cache: true }.`);
  }

  /**
   * Returns a self-contained dump that an empty database can take: the saved rows of the value, of what `populate`
   * names, and of all that those refer to. It changes nothing in the value's fork.
   */
  async extract<T, Hint extends string = never>(
    value: T,
    options: ExtractOptions<T, Hint> = {},
  ): Promise<Dump<Restored<T>>> {
    return (await extract(value, checkOptions('extract()', options, EXTRACT_RULES), this.#copying)) as Dump<
      Restored<T>
    >;
  }

  /** Writes the rows of a self-contained dump to an SQL database, in one transaction or in the running one. */
  async restore<T = unknown>(input: DumpInput<T>, options: RestoreOptions = {}): Promise<RestoreResult<T>> {
    const { em } = checkOptions('restore()', options, RESTORE_RULES);
    return (await restore(input, options, this.#loads.for({ em }, false), this.#copying)) as RestoreResult<T>;
  }

  /** Returns a new, unsaved copy of an entity and of what `populate` names. All else is shared with the original. */
  async clone<T extends object, Hint extends string = never>(
    entity: T,
    options: CloneOptions<T, Hint> = {},
  ): Promise<Cloned<T>> {
    const call = checkOptions('clone()', options, CLONE_RULES) as CloneCall;
    return (await clone(entity, call, this.#naming, this.#copying.limits)) as Cloned<T>;
  }

  /** The reference key of an entity or a `Ref`. */
  keyOf(entity: object): string {
    return this.#naming.keyOf(entity);
  }

  /** Removes the record and any kept dump under each key. */
  async evict(...entitiesOrKeys: (object | string)[]): Promise<void> {
    const keys = entitiesOrKeys.flatMap((item) => this.#naming.storeKeysOf(item));
    await runAsync(this.#guardedStore.remove([...new Set(keys)]));
  }
}

// Nest tells providers apart by class, so both builds in one process give the class of the first that was loaded.
const classes = processWide('serviceClasses', () => new WeakMap<object, typeof DumpService>());
if (!classes.has(MikroORM)) classes.set(MikroORM, DumpService);
// @ts-expect-error -- as a class declaration it keeps its types, and its binding can still be assigned
DumpService = classes.get(MikroORM)!;
