import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { DumpError } from '../../core/errors';
import { entityNameOf } from '../../core/orm/metadata/classes';
import type { EntityTables } from './entity-tables';
import { isIdentity } from './key-sources';
import type { Payload } from './payloads';
import type { RawRow } from '../../database/orm/client';

interface Inserter {
  nativeInsertMany(
    name: unknown,
    data: Payload[],
    options: object,
    edit?: (sql: string) => string,
  ): Promise<{ rows?: RawRow[] }>;
}

/** Inserts payloads that have the same properties, and gives each the parts of its key that the database made. */
export async function insertRows(tables: EntityTables, payloads: Payload[]): Promise<void> {
  const { sql, meta } = tables;
  const awaited = meta.root.getPrimaryProps().filter(({ name }) => payloads[0][name] === undefined);
  if (!sql.returnsRows) await prepareForMySql(tables, payloads, awaited);
  for (const level of tables.levels) {
    const data = partsFor(tables, level, payloads);
    const isAlways = (name: string): boolean =>
      tables.columnOf(name)?.isAlwaysIdentity ?? isIdentity(meta.properties[name] ?? {});
    const overrides = sql.isPostgres && Object.keys(data[0]).some(isAlways);
    const target = meta.inheritanceType === 'tpt' ? level : meta;
    const options = { ctx: sql.context, schema: tables.schema ?? sql.em.schema };
    const { rows } = await (sql.em.getDriver() as unknown as Inserter).nativeInsertMany(
      entityNameOf(target),
      data,
      { ...options, convertCustomTypes: false, processCollections: false },
      overrides ? (query) => query.replace(') values (', ') overriding system value values (') : undefined,
    );
    for (const { name, fieldNames } of awaited) {
      payloads.forEach((payload, index) => {
        payload[name] ??= rows?.[index]?.[fieldNames[0]];
      });
      if (payloads.some((payload) => payload[name] == null)) refuse(meta, name, 'The driver did not tell the new key.');
    }
  }
}

/** The text of PostgreSQL's inserts for payloads that have their keys, one for each table. Adds the values to `params`. */
export function insertTextsOf(tables: EntityTables, payloads: Payload[], params: unknown[]): string[] {
  const { sql } = tables;
  return tables.levels.map((level) => {
    const rows = partsFor(tables, level, payloads).map((part, index) => {
      const names = Object.keys(payloads[index]).filter((name) => isWritable(tables, level, name));
      // Where two properties share a column, one that has a value counts.
      const cells = tables.payloads.cells(part, names);
      return [
        ...new Map(
          [...cells, ...cells.filter(({ value }) => value !== null)].map((cell) => [cell.column, cell]),
        ).values(),
      ];
    });
    const columns = rows[0].map(({ column }) => sql.name(column)).join(', ');
    for (const { value } of rows.flat()) params.push(value);
    const values = rows.map((cells) => `(${cells.map((cell) => cell.sql).join(', ')})`);
    return `insert into ${sql.tableName(level, tables.schema)} (${columns}) overriding system value values ${values.join(', ')}`;
  });
}

export function isWritable(tables: EntityTables, level: EntityMetadata, name: string): boolean {
  return tables.isIn(level, name) && !tables.columnOf(name)?.isGenerated;
}

function partsFor(tables: EntityTables, level: EntityMetadata, payloads: Payload[]): Payload[] {
  const all = Object.keys(payloads[0]);
  const names = all.filter((name) => isWritable(tables, level, name));
  // Leave out a null relation that shares a column, such as a tenant id, or the driver would null that column.
  const sharing = names.filter((name) => {
    const { ownColumns, fieldNames } = tables.meta.properties[name] ?? {};
    return ownColumns && ownColumns.length < fieldNames.length;
  });
  if (names.length === all.length && sharing.length === 0) return payloads;
  return payloads.map((payload) => {
    const kept = names.filter((name) => payload[name] !== null || !sharing.includes(name));
    return Object.fromEntries(kept.map((name) => [name, payload[name]]));
  });
}

/** MySQL returns only auto-increment keys, so compute other defaults first. It would renumber a key of 0. */
async function prepareForMySql(
  tables: EntityTables,
  payloads: Payload[],
  awaited: readonly EntityProperty[],
): Promise<void> {
  const { sql, meta } = tables;
  for (const { name, autoincrement, defaultRaw } of awaited) {
    if (autoincrement) continue;
    for (const payload of payloads) payload[name] = (await sql.select(`select ${defaultRaw} as made`))[0].made;
  }
  for (const { name, autoincrement } of meta.root.getPrimaryProps()) {
    if (
      (tables.columnOf(name)?.isCounted ?? autoincrement) &&
      payloads.some((payload) => Number(payload[name]) === 0)
    ) {
      refuse(meta, name, "This database would replace a key of 0 with its next one. Pass keys: 'new'.");
    }
  }
}

function refuse({ className }: EntityMetadata, name: string, message: string): never {
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${className}.${name}` });
}
