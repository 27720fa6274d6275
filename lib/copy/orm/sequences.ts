import type { EntityProperty } from '@mikro-orm/core';
import type { CatalogColumn } from '../../database/catalog/description';
import type { Sql } from './sql';
import type { EntityTables } from './entity-tables';
import { isIdentity } from './key-sources';

/** The sequence that a column's default draws from. `pg_get_serial_sequence` knows only one that the column owns. */
const OF_DEFAULT = [
  'select used.oid::regclass from pg_attribute as col',
  'join pg_attrdef as def on def.adrelid = col.attrelid and def.adnum = col.attnum',
  `join pg_depend as dep on dep.classid = 'pg_attrdef'::regclass and dep.objid = def.oid`,
  `join pg_class as used on dep.refclassid = 'pg_class'::regclass and used.oid = dep.refobjid and used.relkind = 'S'`,
  'where col.attrelid = ?::regclass and col.attname = ? limit 1',
].join(' ');

/** Takes a table and a column, twice. */
const SEQUENCE = `coalesce(pg_get_serial_sequence(?, ?)::regclass, (${OF_DEFAULT}))`;

/** Whether a column's default is just the next number of a sequence, which a restore moves past its values. */
export function isMovedSequence({ isPostgres }: Sql, { isCounted, type }: CatalogColumn): boolean {
  return isPostgres && isCounted && /int|numeric/.test(type);
}

function hasSequence(tables: EntityTables, prop: EntityProperty): boolean {
  const column = tables.column(prop.fieldNames[0]);
  return column ? isMovedSequence(tables.sql, column) : Boolean(prop.autoincrement) || isIdentity(prop);
}

/**
 * Moves PostgreSQL's sequences past the highest values of the `given` properties, or the lowest if they descend. The
 * other databases move their counters by themselves. No rollback undoes this, so a dry run calls `setval` only where
 * it is sure to be refused.
 */
export async function moveSequences(tables: EntityTables, given: ReadonlySet<string>, isDry: boolean): Promise<void> {
  const { sql } = tables;
  if (!sql.isPostgres) return;
  const descends = '(select seqincrement < 0 from pg_sequence where seqrelid = counter)';
  const lastOr = (guess: string): string =>
    `coalesce(pg_sequence_last_value(counter), ${isDry ? guess : 'nextval(counter)'})`;
  const isBehind = `case when ${descends} then bottom <= ${lastOr('bottom')} else top >= ${lastOr('0')} end`;
  const isDue = isDry ? `${isBehind} and not has_sequence_privilege(counter, 'update')` : isBehind;
  const move = `setval(counter, case when ${descends} then bottom::bigint else top end)`;
  for (const level of tables.levels) {
    for (const prop of level.props) {
      if (!given.has(prop.name) || !hasSequence(tables, prop) || !tables.isIn(level, prop.name)) continue;
      const table = sql.tableName(level, tables.schema);
      const column = prop.fieldNames[0];
      const name = sql.name(column);
      const found = `select ${SEQUENCE} as counter, max(${name})::bigint as top, min(${name}) as bottom from ${table}`;
      await sql.select(`select ${move} from (${found}) as found where ${isDue}`, [table, column, table, column]);
    }
  }
}

export async function highestOf(tables: EntityTables, { fieldNames: [column] }: EntityProperty): Promise<bigint> {
  const { sql } = tables;
  const table = sql.tableName(tables.levels[0], tables.schema);
  const [{ top }] = await sql.select(`select max(${sql.name(column)}) as top from ${table}`);
  return BigInt((top as string | null) ?? 0);
}

/** The values that the database would give this part of the key in the next inserts, for rows that need them earlier. */
export async function drawKeys(tables: EntityTables, prop: EntityProperty, count: number): Promise<unknown[]> {
  const { sql, levels, schema } = tables;
  const keys: unknown[] = [];
  if (sql.isPostgres) {
    const table = sql.tableName(levels[0], schema);
    const column = prop.fieldNames[0];
    const isCounted = hasSequence(tables, prop);
    const next = isCounted ? `nextval(${SEQUENCE})` : prop.defaultRaw;
    const params = isCounted ? [table, column, table, column] : [];
    for (const { made } of await sql.select(`select ${next} as made from generate_series(1, ${count})`, params)) {
      keys.push(isCounted && !prop.customType ? Number(made) : made);
    }
  } else if (prop.autoincrement) {
    const highest = await highestOf(tables, prop);
    const used = await lastCountOf(tables);
    for (let top = highest > used ? highest : used; keys.length < count;) {
      keys.push(prop.customType ? String(++top) : Number(++top));
    }
  } else while (keys.length < count) keys.push((await sql.select(`select ${prop.defaultRaw} as made`))[0].made);
  return keys;
}

/** The last value of a table's counter, which is past its highest key if the last rows have been deleted. */
async function lastCountOf({ sql, levels: [{ tableName }] }: EntityTables): Promise<bigint> {
  const query =
    sql.dialect === 'mysql'
      ? 'select auto_increment - 1 as seq from information_schema.tables where table_schema = database() and table_name = ?'
      : 'select seq from sqlite_sequence where name = ?';
  const isKept =
    sql.dialect === 'mysql' ||
    (await sql.select(`select 1 from sqlite_master where name = 'sqlite_sequence'`)).length > 0;
  return BigInt((isKept ? ((await sql.select(query, [tableName]))[0]?.seq as string | null) : 0) ?? 0);
}
