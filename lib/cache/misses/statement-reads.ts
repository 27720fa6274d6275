import type { TableName } from '../../database/catalog/table-name';
import type { Ask, Query, RawRow } from '../../database/orm/client';
import { type Cascade, cascadesOf } from '../tags/cascades';
import { Tag, tableTagOf } from '../tags/tag-names';
import { type StatementTags, statementTagsOf } from '../tags/read-tags';
import { TableAccesses } from '../tags/table-accesses';
import type { ReadHost } from '../reads/host';
import { type Source, selectsIn } from '../sql/selects';
import { isVolatile } from '../sql/volatile';
import { tokensOf, wordOf } from '../sql/tokens';
import type { Table } from '../../database/catalog/table';
import type { BypassReason } from '../types';

/** What a statement is about to read. */
export interface StatementReads {
  /** The tags of its tables, and of those whose writes cascade to them. */
  readonly tableTags: ReadonlySet<string>;
  /** What it has read, given its rows. */
  readonly inRows: (rows: RawRow[]) => { uses: TableAccesses; tags: StatementTags };
}

/** The ORM sends some of these around a query that has a session context. No row of the result comes from them. */
const READS_NOTHING = ['begin', 'start', 'commit', 'rollback', 'set', 'insert', 'update', 'delete'];

/** Reads a statement's SQL, and asks the catalog about its tables. `undefined` if it is no query. */
export async function readsOf(
  query: Query,
  ask: Ask,
  host: ReadHost,
): Promise<StatementReads | BypassReason | undefined> {
  const tokens = tokensOf(query, host.dialect);
  if (READS_NOTHING.includes(wordOf(tokens?.[0]))) return undefined;
  const selects = tokens?.every((token) => wordOf(token) !== ';') ? selectsIn(tokens) : undefined;
  if (!selects?.length) return 'unknown tables';
  if (isVolatile(tokens!)) return 'volatile';

  const describe = (name: TableName): Promise<Table> => host.tables.describe(name, ask);
  const [tables, cascades, tableTags] = [
    new Map<Source, Table>(),
    new Map<Table, readonly Cascade[]>(),
    new Set<string>(),
  ];
  for (const source of selects.flatMap(({ sources }) => sources)) {
    if (!source.table) continue;
    const refusal = host.mapped().refusalOf(source.table.name);
    if (refusal) return refusal;
    const table = host.mapped().withSecrets(await describe(source.table));
    tables.set(source, table);
    if (cascades.has(table)) continue;
    const own = table.isPlain ? await cascadesOf(table, describe) : undefined;
    if (!own) return 'unknown tables';
    cascades.set(table, own);
    tableTags.add(Tag.table(table.name));
    for (const tag of own.flatMap(({ ofDeletes, ofUpdates }) => [...ofDeletes, ...ofUpdates])) {
      tableTags.add(tableTagOf(tag));
    }
  }
  return {
    tableTags,
    inRows: (rows) => {
      const uses = new TableAccesses(selects, tables, rows, host.dialect);
      return { uses, tags: statementTagsOf(uses, cascades) };
    },
  };
}
