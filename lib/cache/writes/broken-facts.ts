import type { Participant, Release } from '../../core/orm/transactions/transaction';
import { Fact, tableFactOf, tableNameIn, unknownRowsFacts } from '../facts/fact-names';
import { factIn, type FactStore, storeKeyOf } from '../facts/fact-store';
import type { DatabaseTables } from '../../database/catalog/database-tables';

/** Past this many, one transaction's facts of values in a table give way to the one for unknown rows. */
const MOST_FACTS = 2000;
const [EVERYTHING, SCHEMA] = [Fact.everything, Fact.schema].map(storeKeyOf);

/** Gathers the facts that one transaction breaks, as keys of the store, and holds them around its commit. */
export class BrokenFacts implements Participant {
  /** Most transactions have one write, whose list needs no merging. */
  #keys: readonly string[] | Set<string> = [];
  /** By the fact of their table, how many there are. Counted only once there are many in all. */
  #counts: Map<string, number> | undefined;
  /** Which of `Fact.everything` and `Fact.schema` it breaks. The first makes all finer facts needless. */
  #wide: readonly string[] | undefined;

  constructor(
    private readonly store: FactStore,
    private readonly tables: DatabaseTables,
  ) {}

  add(keys: readonly string[]): void {
    const known = this.#keys;
    if (known instanceof Set) this.#merge(known, keys);
    else this.#keys = known.length === 0 && keys.length < MOST_FACTS ? keys : this.#merge(new Set(known), keys);
  }

  addEverything(changesSchema: boolean): void {
    if (changesSchema) this.#wide = [EVERYTHING, SCHEMA];
    this.#wide ??= [EVERYTHING];
  }

  beforeCommit(): Promise<Release> | Release {
    const keys = this.#wide ?? this.#keys;
    return this.store.hold(keys instanceof Set ? [...keys] : keys);
  }

  afterCommit(): void {
    // Another connection may have read the old catalog since the statement was sent.
    if (this.#wide?.includes(SCHEMA)) this.tables.forget();
  }

  afterRollback(): void {
    // The transaction's own connection may have read a catalog that no longer holds.
    this.afterCommit();
  }

  #merge(all: Set<string>, keys: readonly string[]): Set<string> {
    for (const key of keys) {
      if (all.size < MOST_FACTS || all.has(key) || !this.#isOneTooMany(all, key)) all.add(key);
      else for (const wider of unknownRowsFacts(tableNameIn(factIn(key)))) all.add(storeKeyOf(wider));
    }
    return all;
  }

  #isOneTooMany(all: ReadonlySet<string>, key: string): boolean {
    const counts = (this.#counts ??= new Map<string, number>());
    for (const table of (counts.size === 0 ? [...all, key] : [key]).map(tableFactOf)) {
      counts.set(table, (counts.get(table) ?? 0) + 1);
    }
    return counts.get(tableFactOf(key))! > MOST_FACTS && key.includes(' =');
  }
}
