import type { DatabaseTables } from '../../database/catalog/database-tables';
import type { Ask, Client, Effect, Query } from '../../database/orm/client';
import type { Write } from '../../database/sql/write';
import { Fact } from '../facts/fact-names';
import type { FactStore } from '../facts/fact-store';
import type { MappedTables } from '../facts/mapped-tables';
import { rowChangesOf } from '../sql/row-changes';
import { tokensOf } from '../sql/tokens';
import { BrokenFacts } from './broken-facts';
import { factsOfUnknownWrite, factsOfWrite, mayCascade } from './write-facts';

/** Turns each write that passes the database client into the facts that it breaks. */
export class WriteWatcher {
  constructor(
    private readonly client: Client,
    private readonly store: FactStore,
    private readonly tables: DatabaseTables,
    private readonly mapped: () => MappedTables,
  ) {}

  readonly onWrite = async (write: Write, query: Query, ask: Ask): Promise<Effect> => {
    const mayNameTables = write.changes === 'rows' || write.verb === 'truncate';
    const tokens = mayNameTables ? tokensOf(query, this.client.dialect, write) : undefined;
    const changes = tokens && rowChangesOf(tokens);
    if (!changes?.length) {
      if (write.changes !== 'schema') return this.#effectOf([Fact.everything], true);
      this.tables.forget();
      return this.#effectOf([Fact.everything, Fact.schema], true);
    }

    const { cached } = this.mapped();
    const facts: string[] = [];
    let mayBeImmediate = false;
    for (const change of changes) {
      const table = await this.tables.describe(change.table, ask);
      // A view may stand for any table.
      if (!table.isPlain) return this.#effectOf([Fact.everything], true);
      if (cached.has(table.name) || mayCascade(change, table)) facts.push(...factsOfWrite(change, table));
      // A trigger may write a table that has no transactions.
      mayBeImmediate ||= !table.isTransactional || table.reachesOthers;
      if (!table.reachesOthers) continue;
      for (const name of cached) if (table.reaches(name)) facts.push(...factsOfUnknownWrite(name));
    }
    return this.#effectOf(facts, mayBeImmediate);
  };

  #effectOf(facts: readonly string[], mayBeImmediate: boolean): Effect {
    return {
      // Only MySQL has tables that no transaction holds back.
      isImmediate: mayBeImmediate && this.client.dialect === 'mysql',
      addTo: (transaction) => {
        if (facts.length > 0) transaction.join(this, () => new BrokenFacts(this.store, this.tables)).add(facts);
      },
    };
  }
}
