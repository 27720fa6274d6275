import type { Configuration } from '@mikro-orm/core';
import type { Engine } from '../core/engine';
import { invalidOptions } from '../core/errors';
import { hasMethods } from '../core/options';
import type { CacheMethods, Store } from '../core/stores/store';
import type { Client } from '../database/orm/client';
import { missingMethodOf, watchClient } from '../database/orm/watch-client';
import { Gate, scopeNow } from './calls/gate';
import { Memory } from './calls/memory';
import { Reader, type Tiers } from './calls/reader';
import { GraphCache } from './graphs/graph-cache';
import { defaultStoreOf, mappingsOn } from './neighbours';
import { type CacheOptions, DEFAULT_TTL } from './options';
import { wrapFinders } from './orm/finders';
import { wrapForks } from './orm/fork-watch';
import { automaticHandlers } from './orm/handlers';
import { wrapQueryBuilders } from './orm/query-builders';
import { watchStatements } from './orm/statements';
import { Report } from './report/report';
import type { RowsHost } from './rows/miss';
import { RowCache } from './rows/row-cache';
import { MappedTables } from './tags/mapped-tables';
import { TableFinder } from './tags/table-finder';
import { SCHEMA_CHANGE_TAGS } from './tags/tag-names';
import { TagStore } from './tags/tag-store';
import { tagsOfUnknownWrite } from './writes/write-tags';
import { WriteWatcher } from './writes/write-watcher';

const METHODS: (keyof CacheMethods)[] = ['readCache', 'writeCache', 'claimFacts', 'holdFacts', 'releaseFacts'];

/** The query cache of one service: it answers reads, and learns of every write at the database client. */
export class QueryCache {
  readonly report: Report;
  readonly #host: RowsHost;
  readonly #tiers: Tiers;
  /** Each undoes one thing that the cache has attached to its ORM. */
  readonly #detachments: (() => unknown)[] = [];
  #mapped: MappedTables | undefined;

  constructor(engine: Engine, options: CacheOptions, hasOwnStore: boolean) {
    const { config } = engine.host;
    const client = checkedClientOf(config, options, engine.userStore);
    const { dialect } = client;
    const userStore = hasOwnStore ? engine.userStore : defaultStoreOf(config, dialect);
    const store = new TagStore(userStore as CacheMethods, engine.store, longestTtlOf(options));
    const mapped = (): MappedTables => {
      if (!this.#mapped || this.#mapped.isOutdated) this.#mapped = new MappedTables(config, options);
      return this.#mapped;
    };
    const tables = new TableFinder(config, client, store, mapped, () => scopeNow(options.scope));
    const gate = new Gate(config, client, store, options.scope);
    const memory = new Memory(store, mapped);
    const host = {
      dialect,
      store,
      gate,
      memory,
      tables,
      mapped,
      sharesEntries: hasOwnStore,
      pending: new Set<never>(),
    };
    this.#host = host;
    this.report = new Report(config);
    this.#tiers = { gate, mapped, report: this.report, rows: new RowCache(host), graphs: new GraphCache(host, engine) };

    const neighbours = mappingsOn(userStore);
    const cachedTables = (): ReadonlySet<string>[] => [...neighbours].map((other) => other().cached);
    this.#attach(neighbours, mapped);
    this.#attach(client.writeListeners, new WriteWatcher(dialect, store, tables, cachedTables).onWrite);
    this.#attach(client.beginListeners, tables.beforeBegin);
    this.#attach(client.connectListeners, () => tables.forget());
    this.#attach(watchStatements(config, client), gate.onUnseen);
    wrapFinders();
    wrapForks();
    wrapQueryBuilders(engine.host);
    if (!options.automatic) return;
    automaticHandlers.set(config, this.readerWith(undefined));
    this.#detachments.push(() => automaticHandlers.delete(config));
  }

  readerWith(ttl: number | undefined): Reader {
    return new Reader(this.#tiers, ttl);
  }

  invalidate(classes: readonly unknown[]): Promise<void> {
    const { store, mapped } = this.#host;
    const tags = [...mapped().withReferrers(classes)].flatMap((name) => tagsOfUnknownWrite(name));
    return store.invalidateOrFail(classes.length > 0 ? tags : SCHEMA_CHANGE_TAGS);
  }

  /** Makes a last attempt to deliver the invalidations that the store has not confirmed. */
  async deliver(): Promise<void> {
    const { store, memory, pending } = this.#host;
    await Promise.all([...pending, store.deliver()]);
    store.health.stop();
    memory.clear();
  }

  /** From now on, reads go to the database, and writes are not followed. */
  detach(): void {
    for (const detach of this.#detachments.splice(0)) detach();
    this.#host.gate.isClosed = true;
    this.#host.store.isClosed = true;
  }

  #attach<Item>(set: Set<Item>, item: Item): void {
    set.add(item);
    this.#detachments.push(() => set.delete(item));
  }
}

function longestTtlOf({ ttl = DEFAULT_TTL }: CacheOptions): number {
  return typeof ttl === 'number' ? ttl : Math.max(...Object.values({ default: DEFAULT_TTL, ...ttl }));
}

function checkedClientOf(config: Configuration, { automatic }: CacheOptions, store: Store): Client {
  if (!hasMethods(store, ...METHODS)) {
    throw invalidOptions(
      `The option "cache" needs a store with ${METHODS.join(', ')}, as MemoryStore and RedisStore have.`,
    );
  }
  if (automatic && automaticHandlers.has(config)) {
    throw invalidOptions(
      'This ORM already has a service with cache: { automatic: true }. Use that one, or close() it first.',
    );
  }
  const client = watchClient(config);
  if (!client) {
    throw invalidOptions(
      'The option "cache" is for PostgreSQL, MySQL, MariaDB and SQLite. It can\'t follow the writes of MongoDB or other drivers.',
    );
  }
  const missing = missingMethodOf(config);
  if (missing) {
    throw invalidOptions(
      `The option "cache" can't follow this ORM's writes, because its database client has no method ${missing}. Use versions of MikroORM, Kysely and Knex that this package supports, or turn "cache" off.`,
    );
  }
  return client;
}
