import type { Table } from '../../database/catalog/table';
import type { TableName } from '../../database/catalog/table-name';
import type { Dialect } from '../../database/dialect';
import type { RawRow } from '../../database/orm/client';
import { callsUnknownFunction } from '../sql/functions';
import { selectsIn, type Source } from '../sql/selects';
import { type Token, tokensOf, wordOf } from '../sql/tokens';
import { isVolatile } from '../sql/volatile';
import { type Cascade, cascadesOf } from '../tags/cascades';
import type { MappedTables } from '../tags/mapped-tables';
import { type StatementTags, statementTagsOf } from '../tags/read-tags';
import { otherWayTags, withSchemas } from '../tags/schemas';
import { TableAccesses } from '../tags/table-accesses';
import { Tag } from '../tags/tag-names';
import type { BypassReason } from '../types';

/** What a statement is about to read. */
export interface StatementReads {
  /** The tables that it names. */
  readonly names: readonly string[];
  /** Those and the ones whose writes cascade to them. */
  readonly tables: readonly Table[];
  /** Any write that may change its result invalidates one of these. */
  readonly tableTags: readonly string[];
  /** What it has read, given its rows. */
  readonly tagsFor: (rows: readonly RawRow[]) => StatementTags;
}

export interface ReadsSettings {
  readonly dialect: Dialect;
  readonly mapped: MappedTables;
  readonly find: (name: TableName) => Promise<Table>;
  /** For SQL that the application has written, where a function of its own is more likely to read a table. */
  readonly distrustsFunctions: boolean;
  /** Only its first row is taken, whatever its SQL says. */
  readonly takesOne: boolean;
}

/** Reads a statement's SQL, and asks the catalog about its tables. */
export async function readsOf(sql: string, settings: ReadsSettings): Promise<StatementReads | BypassReason> {
  const { dialect, mapped, find } = settings;
  const tokens = tokensOf({ sql, params: [] }, dialect);
  const selects = tokens?.every((token) => ![';', 'into'].includes(wordOf(token))) ? selectsIn(tokens) : undefined;
  if (!tokens || !selects) return 'unknown tables';
  if (isVolatile(tokens, dialect)) return 'volatile';
  if (selects.some(({ clauses }) => clauses.has('for')) || /\block in share mode$/i.test(sql)) return 'lock';
  if (settings.distrustsFunctions && callsUnknownFunction(tokens, dialect)) return 'unknown tables';
  if (settings.takesOne) selects[0].clauses.add('limit');

  const bySource = new Map<Source, Table>();
  const cascades = new Map<Table, readonly Cascade[]>();
  const all = new Set<Table>();
  for (const source of selects.flatMap(({ sources }) => sources)) {
    if (!source.table) continue;
    const unlisted = mapped.refusalOf(source.table.name.toLowerCase());
    if (unlisted) return unlisted;
    const table = await find(source.table);
    const own = table.isPlain ? await cascadesOf(table, find) : undefined;
    const refusal = own ? expressionsRefusal(table, dialect) : 'unknown tables';
    if (refusal) return refusal;
    bySource.set(source, table);
    cascades.set(table, own!.all);
    for (const reached of [table, ...own!.sources]) all.add(reached);
  }
  if (all.size === 0) return 'unknown tables';

  const tables = [...all];
  const placed = (tags: readonly string[]): readonly string[] => withSchemas(tags, tables, dialect);
  const otherWay = otherWayTags(tables, dialect);
  return {
    names: [...cascades.keys()].map(({ name }) => name),
    tables,
    tableTags: [Tag.everything, ...placed(tables.map(({ name }) => Tag.table(name))), ...otherWay],
    tagsFor(rows) {
      const tags = statementTagsOf(new TableAccesses(selects, bySource, rows, dialect), cascades);
      return {
        own: [...placed(tags.own), ...otherWay],
        held: placed(tags.held),
        cascades: tags.cascades.map((cascade) => ({
          tags: placed(cascade.tags),
          parents: cascade.parents.map((parents) => parents && placed(parents)),
        })),
      };
    },
  };
}

/** A row-level policy is a part of each query on its table. */
function expressionsRefusal({ expressions }: Table, dialect: Dialect): BypassReason | undefined {
  const hasQuery = (tokens: readonly Token[]): boolean =>
    tokens.some((token) =>
      token.items
        ? hasQuery(token.items)
        : wordOf(token) === 'from' && tokens.some((other) => wordOf(other) === 'select'),
    );
  for (const sql of expressions) {
    const tokens = sql === null ? undefined : tokensOf({ sql, params: [] }, dialect);
    if (!tokens || hasQuery(tokens)) return 'unknown tables';
    if (isVolatile(tokens, dialect)) return 'volatile';
  }
  return undefined;
}
