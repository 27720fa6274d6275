import type { Write } from '../../orm/sql/write';
import type { Ask, Client, Effect, Query } from '../../orm/transactions/client';
import type { Participant, Release } from '../../orm/transactions/transaction';
import { Fact, tableFactOf, tableNameIn, unknownRowsFacts } from '../facts/fact-names';
import type { FactStore } from '../facts/fact-store';
import { type RowChange, rowChangesOf } from '../sql/row-changes';
import { tokensOf } from '../sql/tokens';
import type { DatabaseTables } from '../tables/database-tables';
import type { MappedTables } from '../tables/mapped-tables';
import type { Table } from '../tables/table';
import { factsOfUnknownWrite, factsOfWrite, mayCascade } from './write-facts';

/** Past this many, one transaction's facts of values in a table give way to the one for unknown rows. */
const MOST_FACTS = 2000;
const WIDE = [Fact.everything, Fact.schema];

/** Gathers the facts that one transaction breaks, and holds them around its commit. */
class BrokenFacts implements Participant {
  readonly #facts = new Set<string>();
  /** By the fact of their table, how many there are. Counted only once there are many in all. */
  #counts: Map<string, number> | undefined;

  constructor(
    private readonly store: FactStore,
    private readonly tables: DatabaseTables,
  ) {}

  add(facts: readonly string[]): void {
    for (const fact of facts) {
      if (this.#facts.size < MOST_FACTS || this.#facts.has(fact) || !this.#isOneTooMany(fact)) this.#facts.add(fact);
      else for (const wider of unknownRowsFacts(tableNameIn(fact))) this.#facts.add(wider);
    }
  }

  #isOneTooMany(fact: string): boolean {
    const counts = (this.#counts ??= new Map<string, number>());
    for (const table of (counts.size === 0 ? [...this.#facts, fact] : [fact]).map(tableFactOf)) {
      counts.set(table, (counts.get(table) ?? 0) + 1);
    }
    return counts.get(tableFactOf(fact))! > MOST_FACTS && fact.includes(' =');
  }

  beforeCommit(): Promise<Release> | Release {
    const facts = this.#facts;
    return this.store.hold(facts.has(Fact.everything) ? WIDE.filter((fact) => facts.has(fact)) : [...facts]);
  }

  afterCommit(): void {
    // Another connection may have read the old catalog since the statement was sent.
    if (this.#facts.has(Fact.schema)) this.tables.forget();
  }

  afterRollback(): void {
    // The transaction's own connection may have read a catalog that no longer holds.
    this.afterCommit();
  }
}

/** Turns each write that passes the database client into the facts that it breaks. */
export class WriteWatcher {
  constructor(
    private readonly client: Client,
    private readonly store: FactStore,
    private readonly tables: DatabaseTables,
    private readonly mapped: () => MappedTables,
  ) {}

  readonly onWrite = (write: Write, query: Query, ask: Ask): Effect | Promise<Effect> => {
    const mayNameTables = write.changes === 'rows' || write.verb === 'truncate';
    const tokens = mayNameTables ? tokensOf(query, this.client.dialect, write) : undefined;
    const changes = tokens && rowChangesOf(tokens);
    if (!changes?.length) {
      if (write.changes === 'schema') this.tables.forget();
      return this.#effectOf(write.changes === 'schema' ? [Fact.everything, Fact.schema] : [Fact.everything], true);
    }
    const known = changes.map(({ table }) => this.tables.known(table));
    return known.includes(undefined) ? this.#afterAsking(changes, ask) : this.#read(changes, known as Table[]);
  };

  async #afterAsking(changes: readonly RowChange[], ask: Ask): Promise<Effect> {
    const tables: Table[] = [];
    for (const { table } of changes) tables.push(await this.tables.describe(table, ask));
    return this.#read(changes, tables);
  }

  #read(changes: readonly RowChange[], tables: readonly Table[]): Effect {
    // A view may stand for any table.
    if (tables.some(({ isPlain }) => !isPlain)) return this.#effectOf([Fact.everything], true);
    const { cached } = this.mapped();
    const facts: string[] = [];
    changes.forEach((change, index) => {
      const table = tables[index];
      if (cached.has(table.name) || mayCascade(change, table)) facts.push(...factsOfWrite(change, table));
      if (!table.reachesOthers) return;
      for (const name of cached) if (table.reaches(name)) facts.push(...factsOfUnknownWrite(name));
    });
    // A trigger may write a table that has no transactions.
    const isImmediate = tables.some((table) => !table.isTransactional || table.reachesOthers);
    return this.#effectOf(facts, isImmediate);
  }

  /** Only MySQL has tables that no transaction holds back. */
  #effectOf(facts: readonly string[], mayBeImmediate: boolean): Effect {
    return {
      isImmediate: mayBeImmediate && this.client.dialect === 'mysql',
      addTo: (transaction) => {
        if (facts.length > 0) transaction.join(this, () => new BrokenFacts(this.store, this.tables)).add(facts);
      },
    };
  }
}
