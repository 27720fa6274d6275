import type { DatabaseTables } from '../../database/catalog/database-tables';
import type { Ask, Client, Effect, Query } from '../../database/orm/client';
import type { Write } from '../../database/sql/write';
import { Tag } from '../tags/tag-names';
import type { TagStore } from '../tags/tag-store';
import type { MappedTables } from '../tags/mapped-tables';
import { rowChangesOf } from '../sql/row-changes';
import { tokensOf } from '../sql/tokens';
import { InvalidatedTags } from './invalidated-tags';
import { tagsOfUnknownWrite, tagsOfWrite, mayCascade } from './write-tags';

/** Turns each write that passes the database client into the tags that it invalidates. */
export class WriteWatcher {
  constructor(
    private readonly client: Client,
    private readonly store: TagStore,
    private readonly tables: DatabaseTables,
    private readonly mapped: () => MappedTables,
  ) {}

  readonly onWrite = async (write: Write, query: Query, ask: Ask): Promise<Effect> => {
    const mayNameTables = write.changes === 'rows' || write.verb === 'truncate';
    const tokens = mayNameTables ? tokensOf(query, this.client.dialect, write) : undefined;
    const changes = tokens && rowChangesOf(tokens);
    if (!changes?.length) {
      if (write.changes !== 'schema') return this.#effectOf([Tag.everything], true);
      this.tables.forget();
      return this.#effectOf([Tag.everything, Tag.schema], true);
    }

    const { cached } = this.mapped();
    const tags: string[] = [];
    let mayBeImmediate = false;
    for (const change of changes) {
      const table = this.mapped().withSecrets(await this.tables.describe(change.table, ask));
      // A view may stand for any table.
      if (!table.isPlain) return this.#effectOf([Tag.everything], true);
      if (cached.has(table.name) || mayCascade(change, table)) tags.push(...tagsOfWrite(change, table));
      // A trigger may write a table that has no transactions.
      mayBeImmediate ||= !table.isTransactional || table.reachesOthers;
      if (!table.reachesOthers) continue;
      for (const name of cached) if (table.reaches(name)) tags.push(...tagsOfUnknownWrite(name));
    }
    return this.#effectOf(tags, mayBeImmediate);
  };

  #effectOf(tags: readonly string[], mayBeImmediate: boolean): Effect {
    return {
      // Only MySQL has tables that no transaction holds back.
      isImmediate: mayBeImmediate && this.client.dialect === 'mysql',
      addTo: (transaction) => {
        if (tags.length > 0) transaction.join(this, () => new InvalidatedTags(this.store, this.tables)).add(tags);
      },
    };
  }
}
