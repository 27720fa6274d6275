import { optionsOf } from '../../../decorators/metadata';
import { DumpError, invalidDump } from '../../core/errors';
import { jsonTextsIn } from '../orm/json-text';
import { touches } from '../../core/orm/entity/snapshots';
import type { Payload } from '../orm/payloads';
import { bytesInSql } from '../statement-chunks';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

/** Room for a statement's keywords and its table's name. */
const BYTES_AROUND_VALUES = 300;

/** Names a table among those to be written that can't roll back, such as one of MyISAM. */
export function describeFixedTable(rows: RestoreRows): string | undefined {
  const table = rows.writtenTables().find(({ engine, isTransactional }) => engine && !isTransactional);
  return table && `The table ${table.name} has the engine ${table.engine}, which can't roll back`;
}

/**
 * Refuses a saved JSON value that may be its column's unparsed text. If the driver returns JSON as text, `dump` and
 * `pack` keep that text, and `'[1]'` could then mean either an array or a string.
 */
export async function refuseJsonText(rows: RestoreRows): Promise<void> {
  const { all, sql } = rows;
  const saved = new Map(all.filter(({ isWritten, node }) => isWritten && !node.isNew).map((row) => [row.entity, row]));
  for (const { entity, field } of await jsonTextsIn(sql, saved.keys(), (entity) => saved.get(entity)!.plan)) {
    const row = saved.get(entity)!;
    if (touches(row.node.was, field) || row.exact?.has(field.loadedKeys[0])) continue;
    const message =
      'This driver gives JSON columns as text, so this string may be such a text. Make the dump with extract(), which parses them, or use @mikro-orm/mariadb.';
    throw new DumpError('UNSUPPORTED_VALUE', message, { path: rows.pathToColumn(row, field.loadedKeys[0]) });
  }
}

export function checkComplete(rows: RestoreRows, row: RestoreRow, payload: Payload): void {
  const { payloads, meta } = row.tables;
  const prop = payloads.lacking(payload).find(({ name, primary }) => {
    const column = row.tables.columnOf(name);
    return !column?.isGenerated && (primary === true || column?.defaultSql === undefined);
  });
  if (!prop) return;
  if (optionsOf(meta).exclude?.includes(prop.name)) {
    const message = `is not in the dump, since @Dumpable excludes ${meta.className}.${prop.name}, and its column has no default (give it one, or an onCreate in the mapping)`;
    throw invalidDump([{ path: rows.pathToColumn(row, prop.name), message }]);
  }
  const message =
    'is not in the dump, and its column has no default (extract() brings every column that is not excluded)';
  throw invalidDump([{ path: rows.pathToColumn(row, prop.name), message }]);
}

/** Refuses a row that no statement can carry, since the ORM writes each value into the statement's text. */
export function checkSendable(rows: RestoreRows, row: RestoreRow, payload: Payload): void {
  const { em, packetSize } = rows.sql;
  const refuse = (name: string, message: string): never => {
    throw new DumpError('UNSUPPORTED_VALUE', message, { path: rows.pathToColumn(row, name) });
  };
  for (const name in payload) {
    const value = payload[name];
    // SQLite and PostgreSQL would end the statement there.
    if (typeof value === 'string' && value.includes('\0') && em.getPlatform().quoteValue(value).includes('\0')) {
      refuse(name, "This text has a NUL character, which this driver can't write. Remove it, as a mask can.");
    }
  }
  if (packetSize === Infinity || bytesInSql(payload) < packetSize / 4) return;
  const sizes = Object.keys(payload).map((name) => {
    const cells = row.tables.payloads.cells(payload, [name]);
    const text = cells.map(({ column, sql, value }) => column + em.getPlatform().formatQuery(sql, [value])).join();
    return { name, bytes: Buffer.byteLength(text) };
  });
  const total = sizes.reduce((sum, { bytes }) => sum + bytes + 4, BYTES_AROUND_VALUES);
  if (total <= packetSize) return;
  const [largest] = sizes.sort((a, b) => b.bytes - a.bytes);
  refuse(
    largest.name,
    `With this value, the row's statement has ${total} bytes, and the server's max_allowed_packet is ${packetSize}. Raise that setting, or replace the value in a mask.`,
  );
}
