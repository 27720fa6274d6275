import type { Participant, Release } from '../../core/orm/transactions/transaction';
import type { TableFinder } from '../tags/table-finder';
import { SCHEMA_CHANGE_TAGS, Tag, tableTagOf, unknownRowsTags } from '../tags/tag-names';
import type { Invalidate, TagStore } from '../tags/tag-store';

/** Past this many, one transaction's tags of values in a table give way to those for unknown rows. */
const MOST_TAGS = 2000;

/** What one statement invalidates. */
export interface WriteTags {
  readonly tags: readonly string[];
  /** What it invalidates besides, while an older release has entries in the store. */
  readonly olderTags?: readonly string[];
  /** The versions of the catalog that its tables were read under. */
  readonly catalogVersions?: readonly (string | undefined)[];
}

class BoundedTags {
  readonly all = new Set<string>();
  /** By the tag of their table, how many there are. */
  readonly #counts = new Map<string, number>();

  add(tags: readonly string[]): void {
    for (const tag of tags) {
      if (this.all.has(tag)) continue;
      const table = tableTagOf(tag);
      const count = (this.#counts.get(table) ?? 0) + 1;
      this.#counts.set(table, count);
      if (count <= MOST_TAGS || !tag.includes(' =')) this.all.add(tag);
      else for (const wider of unknownRowsTags(tag)) this.all.add(wider);
    }
  }
}

/** Gathers the tags that one transaction invalidates, and holds them around its commit. */
export class InvalidatedTags implements Participant {
  readonly #tags = new BoundedTags();
  readonly #olderTags = new BoundedTags();
  readonly #catalogVersions = new Set<string | undefined>();

  constructor(
    private readonly store: TagStore,
    private readonly tables: TableFinder,
  ) {}

  get hasEverything(): boolean {
    return this.#tags.all.has(Tag.everything);
  }

  add({ tags, olderTags = [], catalogVersions = [] }: WriteTags): void {
    this.#tags.add(tags);
    this.#olderTags.add(olderTags.filter((tag) => !this.#tags.all.has(tag)));
    for (const version of catalogVersions) this.#catalogVersions.add(version);
  }

  async beforeCommit(): Promise<Release> {
    const { all } = this.#tags;
    if (this.hasEverything) return this.store.hold(SCHEMA_CHANGE_TAGS.filter((tag) => all.has(tag)));
    const release = all.size > 0 ? await this.store.hold([...all]) : undefined;
    return async () => {
      await Promise.all([release?.(), this.#catchUp(release)]);
    };
  }

  afterCommit(): void {
    // Another connection may have read the old catalog since the statement was sent.
    if (this.#tags.all.has(Tag.catalog)) this.tables.forget();
  }

  afterRollback(): void {
    // The transaction's own connection may have read a catalog that no longer holds.
    this.afterCommit();
  }

  /** Invalidates more if another process has changed the schema, or is of an older release. */
  async #catchUp(invalidate: Invalidate | undefined): Promise<void> {
    const versions = await this.store.versionsOf([Tag.catalog, Tag.olderCatalog]);
    if (versions && [...this.#catalogVersions].some((version) => version !== (versions[0] ?? undefined))) {
      this.tables.forget();
      await this.store.invalidate([Tag.everything]);
    } else if (this.#olderTags.all.size > 0 && (!versions || versions[1])) {
      await invalidate?.([...this.#olderTags.all]);
    }
  }
}
