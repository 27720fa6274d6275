import type { Participant, Release } from '../../core/orm/transactions/transaction';
import type { DatabaseTables } from '../../database/catalog/database-tables';
import { Tag, tableTagOf, tableNameIn, unknownRowsTags } from '../tags/tag-names';
import { type TagStore, storeKeyOf } from '../tags/tag-store';

/** Past this many, one transaction's tags of values in a table give way to the one for unknown rows. */
const MOST_TAGS = 2000;

/** Gathers the tags that one transaction invalidates, and holds them around its commit. */
export class InvalidatedTags implements Participant {
  readonly #tags = new Set<string>();
  /** By the tag of their table, how many there are. */
  readonly #counts = new Map<string, number>();

  constructor(
    private readonly store: TagStore,
    private readonly tables: DatabaseTables,
  ) {}

  add(tags: readonly string[]): void {
    for (const tag of tags) {
      if (this.#tags.has(tag)) continue;
      const table = tableTagOf(tag);
      const count = (this.#counts.get(table) ?? 0) + 1;
      this.#counts.set(table, count);
      if (count <= MOST_TAGS || !tag.includes(' =')) this.#tags.add(tag);
      else for (const wider of unknownRowsTags(tableNameIn(tag))) this.#tags.add(wider);
    }
  }

  beforeCommit(): Promise<Release> {
    const all = this.#tags;
    const tags = all.has(Tag.everything) ? [Tag.everything, Tag.schema].filter((tag) => all.has(tag)) : [...all];
    return this.store.hold(tags.map(storeKeyOf));
  }

  afterCommit(): void {
    // Another connection may have read the old catalog since the statement was sent.
    if (this.#tags.has(Tag.schema)) this.tables.forget();
  }

  afterRollback(): void {
    // The transaction's own connection may have read a catalog that no longer holds.
    this.afterCommit();
  }
}
