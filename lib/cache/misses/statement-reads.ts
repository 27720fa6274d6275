import type { TableName } from '../../database/catalog/table-name';
import type { Ask, Query, Row } from '../../database/orm/client';
import { type Cascade, cascadesOf } from '../facts/cascades';
import { Fact, tableFactOf } from '../facts/fact-names';
import { type StatementFacts, statementFactsOf } from '../facts/read-facts';
import { TableUses } from '../facts/table-uses';
import type { ReadHost } from '../reads/host';
import { type Source, selectsIn } from '../sql/selects';
import { isVolatile } from '../sql/volatile';
import { tokensOf, wordOf } from '../sql/tokens';
import type { Table } from '../../database/catalog/table';
import type { BypassReason } from '../types';

/** What a statement is about to read. */
export interface StatementReads {
  /** The facts of its tables, and of those whose writes cascade to them. */
  readonly tableFacts: ReadonlySet<string>;
  /** What it has read, given its rows. */
  readonly inRows: (rows: Row[]) => { uses: TableUses; facts: StatementFacts };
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
  const [tables, cascades, tableFacts] = [
    new Map<Source, Table>(),
    new Map<Table, readonly Cascade[]>(),
    new Set<string>(),
  ];
  for (const source of selects.flatMap(({ sources }) => sources)) {
    if (!source.table) continue;
    const refusal = host.mapped().refusalOf(source.table.name);
    if (refusal) return refusal;
    const table = host.tables.known(source.table) ?? (await describe(source.table));
    tables.set(source, table);
    if (cascades.has(table)) continue;
    const own = table.isPlain ? await cascadesOf(table, describe) : undefined;
    if (!own) return 'unknown tables';
    cascades.set(table, own);
    tableFacts.add(Fact.table(table.name));
    for (const fact of own.flatMap(({ ofDeletes, ofUpdates }) => [...ofDeletes, ...ofUpdates])) {
      tableFacts.add(tableFactOf(fact));
    }
  }
  return {
    tableFacts,
    inRows: (rows) => {
      const uses = new TableUses(selects, tables, rows, host.dialect);
      return { uses, facts: statementFactsOf(uses, cascades) };
    },
  };
}
