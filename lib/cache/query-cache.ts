import type { Configuration } from '@mikro-orm/core';
import { invalidOptions } from '../core/errors';
import { hasMethods } from '../core/options';
import { automaticReaders, readAutomatically } from './orm/automatic';
import { watchStatements } from './orm/watch-statements';
import type { Client } from '../database/orm/client';
import { missingMethodOf, watchClient } from '../database/orm/watch-client';
import type { GuardedStore } from '../core/stores/guarded-store';
import type { CacheMethods, Store } from '../core/stores/store';
import type { CacheOptions } from './options';
import { Tag } from './tags/tag-names';
import { TagStore } from './tags/tag-store';
import { Gate } from './reads/gate';
import type { Pipelines } from './reads/host';
import { Reader } from './reads/reader';
import { Report } from './report/report';
import { DatabaseTables } from '../database/catalog/database-tables';
import { MappedTables } from './tags/mapped-tables';
import { tagsOfUnknownWrite } from './writes/write-tags';
import { WriteWatcher } from './writes/write-watcher';

const METHODS: (keyof CacheMethods)[] = ['readCache', 'writeCache', 'claimFacts', 'holdFacts', 'releaseFacts'];

/** The query cache of one service: it answers reads, and learns of every write at the database client. */
export class QueryCache {
  readonly reader: Reader;
  readonly report: Report;
  readonly #store: TagStore;
  readonly #detach: () => void;
  #mapped: MappedTables | undefined;

  constructor(
    private readonly config: Configuration,
    private readonly options: CacheOptions,
    userStore: Store,
    guard: GuardedStore,
    pipelines: Pipelines,
  ) {
    const client = checkedClientOf(config, options, userStore);
    const { dialect } = client;
    const store = (this.#store = new TagStore(userStore as CacheMethods, guard, options.ttl ?? 300_000));
    const tables = new DatabaseTables(dialect);
    const mapped = (): MappedTables => this.#mappedTables();
    const gate = new Gate(config, client, store, options.scope);
    this.report = new Report(config);
    this.reader = new Reader({ dialect, store, gate, tables, mapped, ...pipelines }, this.report);

    const { onWrite } = new WriteWatcher(client, store, tables, mapped);
    const onUnseen = watchStatements(config, client).add(gate.onUnseen);
    const onConnect = (): void => tables.forget();
    client.writeListeners.add(onWrite);
    client.connectListeners.add(onConnect);
    if (options.automatic) readAutomatically(config, this.reader);
    this.#detach = () => {
      gate.isClosed = true;
      onUnseen.delete(gate.onUnseen);
      client.writeListeners.delete(onWrite);
      client.connectListeners.delete(onConnect);
      if (automaticReaders.get(config) === this.reader) automaticReaders.delete(config);
    };
  }

  invalidate(classes: readonly unknown[]): Promise<void> {
    const tables = [...this.#mappedTables().withReferrers(classes)];
    return this.#store.invalidate(
      classes.length > 0 ? tables.flatMap((name) => tagsOfUnknownWrite(name)) : [Tag.everything, Tag.schema],
    );
  }

  /** Makes a last attempt to deliver the invalidations that the store has not confirmed. */
  async deliver(): Promise<void> {
    await Promise.all([this.reader.close(), this.#store.deliver()]);
  }

  /** From now on, reads go to the database, and writes are not followed. */
  detach(): void {
    this.#detach();
    this.#store.isClosed = true;
  }

  #mappedTables(): MappedTables {
    if (!this.#mapped || this.#mapped.isOutdated) this.#mapped = new MappedTables(this.config, this.options.entities);
    return this.#mapped;
  }
}

function checkedClientOf(config: Configuration, { automatic }: CacheOptions, store: Store): Client {
  if (!hasMethods(store, ...METHODS)) {
    throw invalidOptions(
      `The option "cache" needs a store with ${METHODS.join(', ')}, as MemoryStore and RedisStore have.`,
    );
  }
  if (automatic && automaticReaders.has(config)) {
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
