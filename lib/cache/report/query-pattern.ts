import type { CacheReportRow } from '../types';

/**
 * What a call saves for each of its statements, in percent of the time that it takes without the cache, rounded from the
 * benchmark. A miss is the ORM's whole call and more, so it loses even on those statements whose rows were there.
 */
const SAVED = { byGraph: 75, byRows: 25, byMiss: -50 };
/** A pattern may lose this much, which is 250 missed statements in a row, before the cache steps aside. */
const MOST_CREDIT = 12_500;
const CREDIT_TO_RETURN = 300;
/** Of the calls for which the cache has stepped aside, one in this many still makes an entry. */
const PROBE_INTERVAL = 16;
/** After this many graphs that no call has used, a pattern's calls stop making them, but for the same share. */
const MOST_UNUSED_GRAPHS = 32;

/** How the statements of one call have fared. */
interface Tally {
  readonly refusal: string | undefined;
  readonly invalidatedBy: string | undefined;
  readonly graphHits: number;
  readonly hits: number;
  readonly misses: number;
}

/** The calls that differ only in their values: how they have fared, and whether caching them pays. */
export class QueryPattern {
  readonly #counts = { hits: 0, misses: 0, bypasses: 0 };
  readonly #invalidations = new Map<string, number>();
  #credit = MOST_CREDIT;
  #isAside = false;
  #skipped = 0;
  #unusedGraphs = 0;

  constructor(readonly name: Pick<CacheReportRow, 'entity' | 'method' | 'where' | 'populate'>) {}

  get row(): CacheReportRow {
    const [brokenBy = null] = [...this.#invalidations].sort((a, b) => b[1] - a[1])[0] ?? [];
    return { ...this.name, ...this.#counts, brokenBy, steppedAside: this.#isAside };
  }

  /** Whether no call of it has used the cache yet. */
  get isNew(): boolean {
    return this.#counts.hits + this.#counts.misses === 0;
  }

  /** Whether a call without an entry should make one. The hits on the entries of probes bring the cache back. */
  triesMiss(): boolean {
    return !this.#isAside || ++this.#skipped % PROBE_INTERVAL === 0;
  }

  triesGraph(): boolean {
    return ++this.#unusedGraphs <= MOST_UNUSED_GRAPHS || this.#unusedGraphs % PROBE_INTERVAL === 0;
  }

  noteGraphHit(): void {
    this.#unusedGraphs = 0;
  }

  count(tally: Tally): void {
    const { refusal, misses, invalidatedBy } = tally;
    if (refusal) this.#counts.bypasses++;
    else this.#counts[misses > 0 ? 'misses' : 'hits']++;
    if (invalidatedBy) this.#invalidations.set(invalidatedBy, (this.#invalidations.get(invalidatedBy) ?? 0) + 1);
    this.#credit = Math.max(0, Math.min(MOST_CREDIT, this.#credit + savedBy(tally)));
    this.#isAside = this.#credit < (this.#isAside ? CREDIT_TO_RETURN : 1);
  }
}

function savedBy({ refusal, graphHits, hits, misses }: Tally): number {
  if (misses > 0) return (hits + misses) * SAVED.byMiss;
  return refusal ? 0 : graphHits * SAVED.byGraph + hits * SAVED.byRows;
}
