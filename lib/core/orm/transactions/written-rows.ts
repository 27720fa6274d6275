import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { type Entity, stateOf } from '../entity/state';
import { flatKeyOf } from '../manager/identity-map';
import { transactionOf } from './contexts';
import type { Participant, Transaction } from './transaction';

const OWNER = processWide('flushed', () => ({}));

/** Past this many rows of one class, all of its rows count as written, so that a long import needs no more memory. */
const MOST_KEYS = 100_000;

/** The rows that a transaction's flushes have written. It keeps their keys, so that `em.clear()` frees the entities. */
export class Flushed implements Participant {
  readonly #keys = new Map<object, Set<unknown> | 'all'>();
  /** The new entities that wait for the database to give them a key. */
  #keyless: Entity[] = [];

  static in(transaction: Transaction): Flushed {
    return transaction.join(OWNER, () => new Flushed());
  }

  add(entity: Entity): void {
    const rootClass = stateOf(entity).__meta.root.class;
    const keys = this.#keys.get(rootClass) ?? new Set();
    if (keys === 'all') return;
    const key = flatKeyOf(entity);
    if (key.some((part) => part == null)) this.#keyless.push(entity);
    else this.#keys.set(rootClass, keys.add(comparable(key)).size > MOST_KEYS ? 'all' : keys);
  }

  /** Lets go of the new entities that have their keys by now. */
  takeKeys(): void {
    const waiting = this.#keyless;
    this.#keyless = [];
    for (const entity of waiting) this.add(entity);
  }

  /** `key` is the flat primary key, as the entity's properties would hold it. */
  includes(rootClass: object, key: readonly unknown[]): boolean {
    const keys = this.#keys.get(rootClass);
    return keys === 'all' || keys?.has(comparable(key)) === true;
  }

  afterCommit(): void {}
}

function comparable(key: readonly unknown[]): unknown {
  if (key.length === 1 && typeof key[0] !== 'object') return typeof key[0] === 'bigint' ? String(key[0]) : key[0];
  return JSON.stringify(key, (_name, part: unknown) => (typeof part === 'bigint' ? String(part) : part));
}

/** What a fork's open transaction has written, and so sees otherwise than everyone else. */
export class OwnWrites {
  private constructor(private readonly transaction: Transaction) {}

  /** `undefined` if there is nothing. */
  static of(em: EntityManager): OwnWrites | undefined {
    const transaction = transactionOf(em);
    return transaction?.outcome === 'open' && transaction.hasWritten ? new OwnWrites(transaction) : undefined;
  }

  /** Whether any row of a class may be among them. `lineage` is the class and its bases. */
  mayInclude(lineage: readonly EntityMetadata[]): boolean {
    return lineage.some(({ tableName }) => this.transaction.mayHaveWritten(tableName ?? ''));
  }

  /** The rows that are known to be among them. */
  get flushed(): Flushed {
    const flushed = Flushed.in(this.transaction);
    flushed.takeKeys();
    return flushed;
  }
}
