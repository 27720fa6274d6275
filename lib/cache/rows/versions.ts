import { tableTagOf } from '../tags/tag-names';
import type { TagStore } from '../tags/tag-store';

/** The versions that one miss has taken. A tag that a writer held at that time has none. */
export class Versions {
  readonly #versions = new Map<string, string | null | undefined>();

  constructor(private readonly store: TagStore) {}

  of(tag: string): string | undefined {
    return this.#versions.get(tag) ?? undefined;
  }

  /** Takes those that it lacks, before the query. Gives `false` if the store has failed. */
  async claim(tags: readonly string[]): Promise<boolean> {
    const missing = this.#missing(tags);
    const versions = missing.length > 0 ? await this.store.claim(missing) : [];
    versions?.forEach((version, index) => this.#versions.set(missing[index], version));
    return versions !== undefined;
  }

  /**
   * Gives the versions of all these tags after the query, if it can. Those that it takes only now are good if their table
   * has not been written since before the query, which the table's own version must show at the same time or later.
   */
  async claimLate(tags: readonly string[]): Promise<string[] | undefined> {
    const late = this.#missing(tags);
    if (late.length > 0) {
      const witnesses = [...new Set(late.map(tableTagOf))];
      const isAtomic = this.store.claimsAtOnce(late.length + witnesses.length);
      const claimed = await this.store.claim(isAtomic ? [...late, ...witnesses] : late);
      if (!claimed) return undefined;
      const now = isAtomic ? claimed.slice(late.length) : await this.store.versionsOf(witnesses);
      if (!now?.every((version, index) => version != null && version === this.of(witnesses[index]))) return undefined;
      late.forEach((tag, index) => this.#versions.set(tag, claimed[index]));
    }
    const versions = tags.map((tag) => this.of(tag));
    return versions.every((version) => version !== undefined) ? versions : undefined;
  }

  #missing(tags: readonly string[]): string[] {
    return [...new Set(tags)].filter((tag) => !this.#versions.has(tag));
  }
}
