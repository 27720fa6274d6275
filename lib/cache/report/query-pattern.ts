import type { EntityMetadata } from '@mikro-orm/core';
import type { CacheOutcome, CacheReportRow } from '../types';

/** What the cache has done for a call: its first query, a query after a write, a mend, or nothing. */
export type Work = 'first' | 'query' | 'mend' | 'none';

/**
 * The time that a call saves, in tenths of what the ORM takes for one statement, given the number of its statements.
 * The figures are rounded from the benchmark. A call of one statement pays if two of three calls hit, and one of three
 * statements if two of five do. A first query counts less than it costs, since its hits are yet to come.
 */
const SAVED: Record<Work | 'hit' | 'unpackable', (statements: number) => number> = {
  hit: (statements) => 10 * statements - 4,
  mend: (statements) => 10 * statements - 19,
  query: (statements) => -4 * statements - 7,
  first: (statements) => -2 * statements - 6,
  // The query runs twice.
  unpackable: (statements) => -10 * statements - 10,
  none: () => 0,
};
/** A kind may lose this much, which is about 200 misses in a row, before the cache steps aside. */
const MOST_CREDIT = 2000;
const CREDIT_TO_RETURN = 100;
/** Of the calls that find no entry while the cache has stepped aside, one in this many still makes one. */
const PROBE_INTERVAL = 16;

/** The calls that differ only in their values: how they have fared, and whether caching them pays. */
export class QueryPattern {
  /** The tags of the tables that its queries have read. The next miss takes their tokens in one trip. */
  tableTags: readonly string[] = [];
  /** How many statements its last miss took. */
  statements = 1;
  /** The classes that its queries have filtered, beyond those that could be expected. */
  readonly filtered = new Set<EntityMetadata>();
  readonly #counts = { hits: 0, misses: 0, bypasses: 0 };
  readonly #invalidates = new Map<string, number>();
  #credit = MOST_CREDIT;
  #isAside = false;
  #skipped = 0;

  constructor(readonly name: Pick<CacheReportRow, 'entity' | 'method' | 'where' | 'populate'>) {}

  get row(): CacheReportRow {
    const [brokenBy = null] = [...this.#invalidates].sort((a, b) => b[1] - a[1])[0] ?? [];
    return { ...this.name, ...this.#counts, brokenBy, steppedAside: this.#isAside };
  }

  /** Whether a call without an entry should make one. The hits on the entries of probes bring the cache back. */
  triesMiss(): boolean {
    return !this.#isAside || ++this.#skipped % PROBE_INTERVAL === 0;
  }

  noteBreak(table: string): void {
    this.#invalidates.set(table, (this.#invalidates.get(table) ?? 0) + 1);
  }

  /** `work` is what the cache has done for the call, even if that then asked the database. */
  count(outcome: CacheOutcome, work: Work): void {
    this.#counts[outcome === 'hit' ? 'hits' : outcome === 'miss' ? 'misses' : 'bypasses']++;
    const worth = SAVED[outcome === 'hit' || outcome === 'unpackable' ? outcome : work](this.statements);
    this.#credit = Math.max(0, Math.min(MOST_CREDIT, this.#credit + worth));
    this.#isAside = this.#credit < (this.#isAside ? CREDIT_TO_RETURN : 1);
  }
}
