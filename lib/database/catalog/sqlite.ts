import { groupsOf } from '../../core/model/groups';
import type { Ask, RawRow } from '../orm/client';
import { indexedColumnIn, lowerCased, spellingIn } from './catalog-rows';
import type { CatalogReader, CatalogColumn, Description, Equality, ForeignKey, Spelling, Trigger } from './description';

const TABLES = 'select schema as db, name, type from pragma_table_list';
/** The names of the wanted tables, which are one parameter. */
const WANTED = '(select value from json_each(?))';

export const sqliteCatalog: CatalogReader = {
  async describe(tables, ask) {
    // A name without a schema means a temporary table first, then one of the main database, then an attached one.
    const existing = await ask(`${TABLES} where name collate nocase in ${WANTED} order by schema <> 'temp'`, [
      JSON.stringify(tables.map(({ name }) => name)),
    ]);
    const meant = tables.map(({ name, schema }) =>
      existing.find(
        (row) => lowerCased(row.name) === lowerCased(name) && (!schema || lowerCased(row.db) === lowerCased(schema)),
      ),
    );
    const found = new Map<RawRow, Description>();
    for (const group of groupsOf(new Set(meant.filter((row) => row !== undefined)), ({ db }) => db)) {
      const descriptions = await describeIn(String(group[0].db), group, ask);
      group.forEach((row, index) => found.set(row, descriptions[index]));
    }
    return meant.map((row) => row && found.get(row));
  },

  async list(schema, ask) {
    const query = `${TABLES} where schema = ? and type in ('table', 'virtual') and substr(name, 1, 7) <> 'sqlite_'`;
    return (await ask(query, [schema ?? 'main'])).map(spellingIn);
  },
};

async function describeIn(schema: string, tables: readonly RawRow[], ask: Ask): Promise<Description[]> {
  const master = `"${schema.replaceAll('"', '""')}".sqlite_master`;
  const names = JSON.stringify(tables.map(({ name }) => name));
  const definitions = await ask(
    `select tbl_name as owner, type, name, sql from ${master} where tbl_name collate nocase in ${WANTED}`,
    [names],
  );
  const columns = await ask(`select w.value as owner, c.* from ${WANTED} w, pragma_table_xinfo(w.value, ?) c`, [
    names,
    schema,
  ]);
  const uniques = await ask(
    `select w.value as owner, l.name as id, i.name
     from ${WANTED} w, pragma_index_list(w.value, ?) l, pragma_index_info(l.name, ?) i
     where l."unique" and not l.partial and l.origin <> 'pk' order by l.name, i.seqno`,
    [names, schema, schema],
  );
  // A foreign key may refer to its parent's primary key without naming the columns.
  const keyParts = await ask(
    `select m.name as child, m.sql like '%deferrable%' as defers, (select * from pragma_foreign_keys) as checks, f.*,
     coalesce(f."to", (select name from pragma_table_info(f."table", ?) where pk = f.seq + 1)) as target
     from ${master} m, pragma_foreign_key_list(m.name, ?) f
     where m.type = 'table' and (m.name collate nocase in ${WANTED} or f."table" collate nocase in ${WANTED})
     order by m.name, f.id, f.seq`,
    [schema, schema, names, names],
  );
  const keys = groupsOf(keyParts, ({ child, id }) => JSON.stringify([child, id])).map((parts) =>
    foreignKeyOf(parts, schema),
  );

  return tables.map((table) => {
    const spelling = spellingIn(table);
    const name = lowerCased(table.name);
    const isOwn = ({ owner }: RawRow): boolean => lowerCased(owner) === name;
    const ownColumns = columns.filter(isOwn);
    const ownDefinitions = definitions.filter(isOwn);
    const primary = ownColumns.filter(({ pk }) => Number(pk) > 0).sort((a, b) => Number(a.pk) - Number(b.pk));
    return {
      spelling,
      isPlain: table.type === 'table',
      isTransactional: true,
      isOpaque: /\bconflict\s+replace\b/.test(lowerCased(ownDefinitions.find(({ type }) => type === 'table')?.sql)),
      expressions: [],
      columns: ownColumns.map((column) => columnOf(column, primary.length === 1)),
      uniques: [primary, ...groupsOf(uniques.filter(isOwn), ({ id }) => id)].map((parts) => ({
        isPrimary: parts === primary,
        columns: parts.map(indexedColumnIn),
      })),
      foreignKeys: keys.filter((key) => key.table === name),
      referrers: keys.filter((key) => key.parent === name),
      triggers: ownDefinitions.filter(({ type }) => type === 'trigger').map((row) => triggerOf(row, spelling)),
      relatives: [],
      isInherited: false,
    };
  });
}

function foreignKeyOf(parts: readonly RawRow[], schema: string): ForeignKey {
  const [first] = parts;
  return {
    table: lowerCased(first.child),
    columns: parts.map(({ from }) => lowerCased(from)),
    parent: lowerCased(first.table),
    parentColumns: parts.flatMap(({ target }) => (target === null ? [] : lowerCased(target))),
    spelling: { table: { schema, name: String(first.child) }, parent: { schema, name: String(first.table) } },
    onDelete: lowerCased(first.on_delete),
    onUpdate: lowerCased(first.on_update),
    isEnforced: Boolean(Number(first.checks)) && !Number(first.defers),
    isDeferred: false,
  };
}

function triggerOf({ name, sql }: RawRow, table: Spelling): Trigger {
  const text = lowerCased(sql);
  const event = /\s(insert|update|delete)\s+o[nf]\b/.exec(text)?.[1];
  return {
    spelling: { name: String(name), table },
    events: event ? [event] : ['insert', 'update', 'delete'],
    mode: 'on',
    // What stands before `begin` names the table itself, which the trigger need not write.
    body: text.replace(/^.*?\bbegin\b/s, ''),
  };
}

function columnOf(
  { name, type, notnull, dflt_value: fallback, pk, hidden }: RawRow,
  hasOneKey: boolean,
): CatalogColumn {
  const equality = equalityOf(lowerCased(type));
  const hasDefault = fallback !== null && lowerCased(fallback) !== 'null';
  const isCounted = equality === 'integer' && hasOneKey && Number(pk) > 0;
  const isGenerated = Number(hidden) > 1;
  return {
    name: lowerCased(name),
    spelling: String(name),
    type: lowerCased(type),
    equality,
    isNullable: !Number(notnull),
    ignoresCase: false,
    defaultSql: hasDefault ? (fallback as string) : undefined,
    isFilled: hasDefault || isCounted,
    isCounted,
    isAlwaysIdentity: false,
    isGenerated,
    changesByItself: isGenerated,
  };
}

/** SQLite tells a column's kind by these parts of its declared type, in this order. */
function equalityOf(type: string): Equality {
  if (type.includes('int')) return 'integer';
  return /char|clob|text/.test(type) ? 'exact text' : 'unknown';
}
