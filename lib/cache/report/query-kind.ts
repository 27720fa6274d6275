import type { EntityMetadata } from '@mikro-orm/core';
import type { CacheOutcome, CacheReportRow } from '../types';

/**
 * A hit saves about twice the time that a miss wastes, so a kind pays while a third of its calls hit. A miss that only
 * mends its entry saves a little. A query whose
 * result can't be used runs twice, and wastes as much as several misses.
 */
const WORTH = { hit: 2, mended: 1, miss: -1, wasted: -5 };
/** A new kind may miss this often in a row while its entries are being made. */
const MOST_CREDIT = 200;
const CREDIT_TO_RETURN = 20;
/** Of the calls that find no entry while the cache has stepped aside, one in this many still makes one. */
const PROBE_INTERVAL = 16;

export type Work = 'query' | 'mend' | 'none';

/** The calls that differ only in their values: how they have fared, and whether caching them pays. */
export class QueryKind {
  /** The facts of the tables that its queries have read. The next miss takes their tokens in one trip. */
  tableFacts: readonly string[] = [];
  /** The classes that its queries have filtered, beyond those that could be expected. */
  readonly filtered = new Set<EntityMetadata>();
  readonly #counts = { hits: 0, misses: 0, bypasses: 0 };
  readonly #breaks = new Map<string, number>();
  #credit = MOST_CREDIT;
  #isAside = false;
  #skipped = 0;

  constructor(readonly name: Pick<CacheReportRow, 'entity' | 'method' | 'where' | 'populate'>) {}

  get row(): CacheReportRow {
    const [brokenBy = null] = [...this.#breaks].sort((a, b) => b[1] - a[1])[0] ?? [];
    return { ...this.name, ...this.#counts, brokenBy, steppedAside: this.#isAside };
  }

  /** Whether a call without an entry should make one. The hits on the entries of probes bring the cache back. */
  triesMiss(): boolean {
    return !this.#isAside || ++this.#skipped % PROBE_INTERVAL === 0;
  }

  noteBreak(table: string): void {
    this.#breaks.set(table, (this.#breaks.get(table) ?? 0) + 1);
  }

  /** `work` is what the cache has done for the call, even if that then asked the database. */
  count(outcome: CacheOutcome, work: Work): void {
    this.#counts[outcome === 'hit' ? 'hits' : outcome === 'miss' ? 'misses' : 'bypasses']++;
    const ofWork = { query: WORTH.miss, mend: WORTH.mended, none: 0 }[work];
    const worth = outcome === 'hit' ? WORTH.hit : outcome === 'unpackable' ? WORTH.wasted : ofWork;
    this.#credit = Math.max(0, Math.min(MOST_CREDIT, this.#credit + worth));
    this.#isAside = this.#credit < (this.#isAside ? CREDIT_TO_RETURN : 1);
  }
}
