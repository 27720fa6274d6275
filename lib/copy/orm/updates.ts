import type { EntityMetadata } from '@mikro-orm/core';
import { isRawSql } from '../../core/orm/metadata/custom-types';
import type { EntityTables } from './entity-tables';
import { isWritable } from './inserts';
import { isIdentity } from './key-sources';
import { isAnyKey, isKey } from './key-lookup';
import type { Cell, Payload } from './payloads';
import { isDirect } from './written-values';

/** Sets these properties, and tells whether each row was there. The ORM's own update would raise the version. */
export async function updateRows(
  tables: EntityTables,
  payloads: readonly Payload[],
  names: readonly string[],
): Promise<boolean> {
  const { sql, meta } = tables;
  const keys = payloads.map((payload) => tables.keyCells(payload));
  // MySQL overwrites an `on update current_timestamp` column unless the statement sets it, so always set it.
  const isTouched = (name: string): boolean =>
    tables.columnOf(name)?.changesByItself ?? /on update/i.test(meta.properties[name]?.extra ?? '');
  const all = new Set([...names, ...Object.keys(payloads[0]).filter(isTouched)]);
  for (const level of tables.levels) {
    const own = [...all].filter((name) => isSettable(tables, level, name));
    const rows = payloads.map((payload) => tables.payloads.cells(payload, own, true));
    const params: unknown[] = [];
    const sets = rows[0].map(({ column }, at) => {
      const cases = rows.map((cells, index) => {
        const condition = isKey(sql, keys[index], params);
        params.push(cells[at].value);
        return `when ${condition} then ${cells[at].sql}`;
      });
      return `${sql.name(column)} = case ${cases.join(' ')} else ${sql.name(column)} end`;
    });
    if (sets.length === 0) continue;
    const query = `update ${sql.tableName(level, tables.schema)} set ${sets.join(', ')} where ${isAnyKey(sql, keys, params)}`;
    if ((await sql.run(query, params)) < payloads.length) return false;
  }
  return true;
}

/** The payloads that would change their rows. An update that changes nothing would still fire the table's triggers. */
export async function changingOf(
  tables: EntityTables,
  payloads: readonly Payload[],
  names: readonly string[],
): Promise<readonly Payload[]> {
  const own = names.filter((name) => tables.levels.some((level) => isSettable(tables, level, name)));
  const rows = payloads.map((payload) => tables.payloads.cells(payload, own, true));
  if (!tables.sql.dialect || rows[0].length === 0) return payloads;
  const keys = payloads.map((payload) => tables.keyCells(payload));
  const columns = rows[0].map(({ column }) => column);
  const asBytes = rows.some(hasRawText);
  const stored = await tables.readStored(keys, columns, { lock: true, asBytes });
  return payloads.filter((_, index) =>
    rows[index].some(
      ({ column, sql, value }, at) =>
        stored[index].length === 0 || !isDirect(sql) || !tables.writesAs(column, value, stored[index][0][at]),
    ),
  );
}

/** Whether a row gives SQLite a text as bytes, which must then be read back undecoded. */
export function hasRawText(cells: readonly Cell[]): boolean {
  return cells.some(({ value }) => isRawSql(value) && value.sql.endsWith(' as text)'));
}

/** PostgreSQL lets no update give a value to an identity column that is `generated always`. */
export function isSettable(tables: EntityTables, level: EntityMetadata, name: string): boolean {
  const { meta } = tables;
  const isAlways = tables.columnOf(name)?.isAlwaysIdentity ?? isIdentity(meta.properties[name] ?? {});
  return !meta.primaryKeys.includes(name) && !isAlways && isWritable(tables, level, name);
}
