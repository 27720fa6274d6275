import type { Configuration } from '@mikro-orm/core';
import { invalidOptions } from '../errors';
import { hasMethods } from '../options';
import { runningDriverWrite, watchDriverWrites } from '../orm/cache/driver-writes';
import { watchReads } from '../orm/cache/side-query';
import { watchClient } from '../orm/transactions/clients';
import type { GuardedStore } from '../stores/guarded-store';
import type { CacheMethods, CacheOptions, Store } from '../types';
import { Fact } from './facts/fact-names';
import { Facts } from './facts/fact-store';
import { type Pipelines, Reader } from './reads/reader';
import { Scope } from './facts/scope';
import { BrokenFacts } from './writes/write-facts';

const METHODS: (keyof CacheMethods)[] = ['readCache', 'writeCache', 'claimFacts', 'holdFacts', 'releaseFacts'];

/** The query cache of one service: it answers reads, and learns of every write at the database client. */
export class QueryCache {
  readonly reader: Reader;
  readonly #facts: Facts;
  #scope: Scope | undefined;

  constructor(
    private readonly config: Configuration,
    private readonly options: CacheOptions,
    store: Store,
    guard: GuardedStore,
    pipelines: Pipelines,
  ) {
    if (!hasMethods(store, ...METHODS)) {
      throw invalidOptions(
        `The option "cache" needs a store with ${METHODS.join(', ')}, as MemoryStore and RedisStore have.`,
      );
    }
    const client = watchClient(config);
    if (!client) {
      throw invalidOptions(
        'The option "cache" is for PostgreSQL, MySQL, MariaDB and SQLite. It can\'t follow the writes of MongoDB or other drivers.',
      );
    }
    const facts = (this.#facts = new Facts(store as CacheMethods, guard, options.ttl ?? 300_000));
    this.reader = new Reader(facts, () => this.scope, pipelines);
    watchReads(config);
    watchDriverWrites(config);
    client.writeListeners.push((write, transaction) => {
      const { broken } = transaction.join(this, () => {
        const { tables, isCached } = this.scope;
        const broken = new BrokenFacts(tables);
        return { broken, ...facts.participant(() => broken.list(isCached)) };
      });
      broken.add(write, runningDriverWrite());
    });
  }

  get scope(): Scope {
    if (!this.#scope || this.#scope.isOutdated) this.#scope = new Scope(this.config, this.options.entities);
    return this.#scope;
  }

  invalidate(classes: readonly unknown[]): Promise<void> {
    if (classes.length === 0) return this.#facts.break([Fact.everything]);
    const { scope } = this;
    const broken = new BrokenFacts(scope.tables);
    for (const type of classes) broken.addUnknown(scope.tableOf(type), true);
    return this.#facts.break(broken.list(() => true));
  }
}
