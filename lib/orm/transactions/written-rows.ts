import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import type { Entity } from '../entity/state';
import { transactionOf } from './contexts';
import type { Participant, Transaction } from './transaction';

/** The entities that a transaction's flushes have written. */
class Flushed implements Participant {
  readonly entities = new Set<Entity>();

  afterCommit(): void {}
}

const OWNER = processWide('flushed', () => ({}));

export function noteFlushed(transaction: Transaction, entity: Entity): void {
  transaction.join(OWNER, () => new Flushed()).entities.add(entity);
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
  get flushed(): Entity[] {
    return [...this.transaction.join(OWNER, () => new Flushed()).entities];
  }
}
