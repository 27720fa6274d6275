import type { EntityProperty } from '@mikro-orm/core';
import { isIdentity } from './key-sources';
import type { Sql } from './sql';

/** The sequence that a column's default draws from. `pg_get_serial_sequence` knows only one that the column owns. */
const OF_DEFAULT = [
  'select used.oid::regclass from pg_attribute as col',
  'join pg_attrdef as def on def.adrelid = col.attrelid and def.adnum = col.attnum',
  `join pg_depend as dep on dep.classid = 'pg_attrdef'::regclass and dep.objid = def.oid`,
  `join pg_class as used on dep.refclassid = 'pg_class'::regclass and used.oid = dep.refobjid and used.relkind = 'S'`,
  'where col.attrelid = ?::regclass and col.attname = ? limit 1',
].join(' ');

export function hasSequence(prop: EntityProperty): boolean {
  const counts = /^nextval\(/i.test(prop.defaultRaw ?? '') && /int|serial|numeric/i.test(prop.columnTypes?.[0] ?? '');
  return Boolean(prop.autoincrement) || isIdentity(prop) || counts;
}

/** Moves a PostgreSQL sequence past the column's highest value. No rollback undoes this, and it never moves one back. */
export async function moveSequence(sql: Sql, table: string, column: string): Promise<void> {
  const counter = `coalesce(pg_get_serial_sequence(?, ?)::regclass, (${OF_DEFAULT}))`;
  const found = `select ${counter} as counter, max(${sql.name(column)})::bigint as top from ${table}`;
  await sql.select(
    `select setval(counter, top) from (${found}) as found where top >= coalesce(pg_sequence_last_value(counter), nextval(counter))`,
    [table, column, table, column],
  );
}
