import type { EntityManager } from '@mikro-orm/core';
import type { Engine } from '../core/engine';
import { invalidOptions } from '../core/errors';
import { checkArgument, checkOptions, LOAD_RULES } from '../core/options';
import { onClose } from '../core/orm/closing';
import { currentManager } from '../core/orm/manager/context';
import type { AnyEntityManager } from '../core/types';
import { CACHED_RULES, type CachedOptions, type CacheServiceOptions } from './options';
import { QueryCache } from './query-cache';
import type { CachedReads, CacheReportRow, CacheStats } from './types';

/** The query cache as a service sees it. Without the option `cache` it does nothing, and refuses its methods. */
export class CacheFeature {
  readonly #cache: QueryCache | undefined;
  readonly #forgetClosing: (() => void) | undefined;

  constructor(
    private readonly engine: Engine,
    { cache: options, store }: CacheServiceOptions & { store?: unknown },
  ) {
    if (!options) return;
    const { config } = engine.host;
    const cache = new QueryCache(engine, options === true ? {} : options, store !== undefined);
    this.#cache = cache;
    // An ORM can connect again after it was closed, so that only delivers, and the cache stays attached.
    this.#forgetClosing = onClose(config, () => cache.deliver());
  }

  cached(em: AnyEntityManager | undefined, options: CachedOptions): CachedReads {
    const cache = this.#cacheFor('cached()');
    const { host } = this.engine;
    if (em !== undefined) checkArgument('The argument of cached()', em, LOAD_RULES.em);
    if (em && em.config !== host.config) {
      throw invalidOptions("cached() takes an EntityManager of the service's own ORM.");
    }
    const { ttl } = checkOptions('cached()', options, CACHED_RULES);
    return cache
      .readerWith(ttl)
      .readsOf(() => (em?.getContext(false) as EntityManager | undefined) ?? currentManager(host));
  }

  async invalidate(classes: readonly object[]): Promise<void> {
    await this.#cacheFor('invalidate()').invalidate(classes);
  }

  stats(): CacheStats {
    return this.#cacheFor('cacheStats()').report.stats;
  }

  report(): CacheReportRow[] {
    return this.#cacheFor('cacheReport()').report.rows;
  }

  async close(): Promise<void> {
    this.#cache?.detach();
    this.#forgetClosing?.();
    await this.#cache?.deliver();
  }

  #cacheFor(caller: string): QueryCache {
    if (this.#cache) return this.#cache;
    throw invalidOptions(`${caller} needs the service's option { cache: true }.`);
  }
}
