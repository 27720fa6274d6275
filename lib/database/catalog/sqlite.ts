import { groupsOf } from '../../core/model/groups';
import type { Row } from '../orm/client';
import type { Column, Describe } from './description';

const textOf = (value: unknown): string => String(value).toLowerCase();

/** Looks in all attached databases, and among the temporary tables. */
export const describeSqlite: Describe = async ({ name }, ask) => {
  const descriptions = [];
  for (const table of await ask('select schema, type from pragma_table_list where name = ? collate nocase', [name])) {
    const master = `"${String(table.schema).replaceAll('"', '""')}".sqlite_master`;
    const args = [name, table.schema];
    const definitions = await ask(`select type, sql from ${master} where tbl_name = ? collate nocase`, [name]);
    const definition = textOf(definitions.find(({ type }) => type === 'table')?.sql);
    const columns = await ask('select * from pragma_table_xinfo(?, ?)', args);
    const uniques = await ask(
      `select l.name as id, i.name from pragma_index_list(?, ?) l, pragma_index_info(l.name, ?) i
       where l."unique" and not l.partial and l.origin <> 'pk' order by l.name, i.seqno`,
      [...args, table.schema],
    );
    const keyParts = await ask(
      `select m.name as child, m.sql like '%deferrable%' as defers, (select * from pragma_foreign_keys) as checks, f.*
       from ${master} m, pragma_foreign_key_list(m.name, ?) f
       where m.type = 'table' and ? collate nocase in (m.name, f."table") order by m.name, f.id, f.seq`,
      [table.schema, name],
    );
    const primary = columns.filter(({ pk }) => Number(pk) > 0).sort((a, b) => Number(a.pk) - Number(b.pk));
    descriptions.push({
      isPlain: table.type === 'table',
      isTransactional: true,
      isOpaque: /\bconflict\s+replace\b/.test(definition),
      columns: columns.map((column) => columnOf(column, primary.length === 1)),
      uniques: [primary, ...groupsOf(uniques, ({ id }) => id)].map((parts) => ({
        isPrimary: parts === primary,
        columns: parts.map((part) => (part.name === null ? null : textOf(part.name))),
      })),
      foreignKeys: groupsOf(keyParts, ({ child, id }) => `${textOf(id)} ${textOf(child)}`).map((parts) => ({
        table: textOf(parts[0].child),
        columns: parts.map(({ from }) => textOf(from)),
        parent: textOf(parts[0].table),
        parentColumns: parts.flatMap(({ to }) => (to === null ? [] : textOf(to))),
        onDelete: textOf(parts[0].on_delete),
        onUpdate: textOf(parts[0].on_update),
        isEnforced: Boolean(Number(parts[0].checks)) && !Number(parts[0].defers),
      })),
      // What stands before `begin` names the table itself, which the trigger need not write.
      triggers: definitions.flatMap(({ type, sql }) =>
        type === 'trigger' ? textOf(sql).replace(/^.*?\bbegin\b/s, '') : [],
      ),
      relatives: [],
    });
  }
  return descriptions;
};

function columnOf({ name, type, dflt_value: fallback, pk, hidden }: Row, hasOneKey: boolean): Column {
  // SQLite tells a column's kind by these parts of its declared type, in this order.
  const isInteger = textOf(type).includes('int');
  return {
    name: textOf(name),
    equality: isInteger ? 'integer' : /char|clob|text/.test(textOf(type)) ? 'exact text' : 'unknown',
    isFilled: (fallback !== null && textOf(fallback) !== 'null') || (isInteger && hasOneKey && Number(pk) > 0),
    changesByItself: Number(hidden) > 1,
  };
}
