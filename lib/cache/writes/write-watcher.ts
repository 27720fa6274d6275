import type { Table } from '../../database/catalog/table';
import type { Dialect } from '../../database/dialect';
import type { Effect, Query, SessionState } from '../../database/orm/client';
import type { Write } from '../../database/sql/write';
import { type RowChange, rowChangesOf } from '../sql/row-changes';
import { tokensOf } from '../sql/tokens';
import { namedSchemaOf } from '../tags/schemas';
import type { TableFinder } from '../tags/table-finder';
import { inSchema, SCHEMA_CHANGE_TAGS, Tag } from '../tags/tag-names';
import type { TagStore } from '../tags/tag-store';
import { InvalidatedTags, type WriteTags } from './invalidated-tags';
import { mayCascade, olderTagsOfWrite, tagsOfUnknownWrite, tagsOfWrite } from './write-tags';

const EVERYTHING: WriteTags = { tags: [Tag.everything] };

/** Turns each write that passes the database client into the tags that it invalidates. */
export class WriteWatcher {
  /** `cached` gives the tables that any cache of this process keeps in the same store. */
  constructor(
    private readonly dialect: Dialect,
    private readonly store: TagStore,
    private readonly tables: TableFinder,
    private readonly cached: () => ReadonlySet<string>[],
  ) {}

  readonly onWrite = async (write: Write, query: Query, session: SessionState): Promise<Effect> => {
    const mayNameTables = write.changes === 'rows' || write.verb === 'truncate';
    const tokens = mayNameTables ? tokensOf(query, this.dialect, write) : undefined;
    const changes = tokens && rowChangesOf(tokens);
    if (!changes?.length && write.changes === 'schema') {
      this.tables.forget();
      return this.#effectOf([{ tags: SCHEMA_CHANGE_TAGS }], true);
    }
    // After a change to the schema, another connection would wait for this transaction to describe its tables.
    const soFar = session.transaction?.participants.get(this) as InvalidatedTags | undefined;
    if (!changes?.length || soFar?.hasEverything) return this.#effectOf([EVERYTHING], true);

    const parts: WriteTags[] = [];
    let mayBeImmediate = false;
    for (const change of changes) {
      const table = await this.tables.forWrite(change.table, session);
      // A view may stand for any table.
      parts.push(table.isPlain ? this.#tagsOf(change, table) : EVERYTHING);
      // A trigger may write a table that has no transactions.
      mayBeImmediate ||= !table.isTransactional || table.reachesOthers;
    }
    return this.#effectOf(parts, mayBeImmediate);
  };

  #tagsOf(change: RowChange, table: Table): WriteTags {
    const cached = this.cached();
    const matters = cached.some((names) => names.has(table.name)) || mayCascade(change, table);
    const own = matters ? tagsOfWrite(change, table) : [];
    const schema = namedSchemaOf(table, this.dialect);
    const tags = own.map((tag) => inSchema(schema, tag));
    if (table.reachesOthers) {
      const named = cached.flatMap((names) => [...names]).filter((name) => table.triggersName(name));
      tags.push(...[...table.relatives, ...named].flatMap((name) => tagsOfUnknownWrite(name)));
    }
    return {
      tags,
      olderTags: matters ? olderTagsOfWrite(change, table, own) : [],
      catalogVersions: [table.catalogVersion],
    };
  }

  #effectOf(parts: readonly WriteTags[], mayBeImmediate: boolean): Effect {
    return {
      // Only MySQL has tables that no transaction holds back.
      isImmediate: mayBeImmediate && this.dialect === 'mysql',
      addTo: (transaction) => {
        const participant = transaction.join(this, () => new InvalidatedTags(this.store, this.tables));
        for (const part of parts) participant.add(part);
      },
    };
  }
}
