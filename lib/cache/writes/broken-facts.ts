import type { Participant, Release } from '../../core/orm/transactions/transaction';
import type { DatabaseTables } from '../../database/catalog/database-tables';
import { Fact, tableFactOf, tableNameIn, unknownRowsFacts } from '../facts/fact-names';
import { type FactStore, storeKeyOf } from '../facts/fact-store';

/** Past this many, one transaction's facts of values in a table give way to the one for unknown rows. */
const MOST_FACTS = 2000;

/** Gathers the facts that one transaction breaks, and holds them around its commit. */
export class BrokenFacts implements Participant {
  readonly #facts = new Set<string>();
  /** By the fact of their table, how many there are. */
  readonly #counts = new Map<string, number>();

  constructor(
    private readonly store: FactStore,
    private readonly tables: DatabaseTables,
  ) {}

  add(facts: readonly string[]): void {
    for (const fact of facts) {
      if (this.#facts.has(fact)) continue;
      const table = tableFactOf(fact);
      const count = (this.#counts.get(table) ?? 0) + 1;
      this.#counts.set(table, count);
      if (count <= MOST_FACTS || !fact.includes(' =')) this.#facts.add(fact);
      else for (const wider of unknownRowsFacts(tableNameIn(fact))) this.#facts.add(wider);
    }
  }

  beforeCommit(): Promise<Release> {
    const all = this.#facts;
    const facts = all.has(Fact.everything) ? [Fact.everything, Fact.schema].filter((fact) => all.has(fact)) : [...all];
    return this.store.hold(facts.map(storeKeyOf));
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
