import { statementChunksOf } from '../statement-chunks';
import { DumpError } from '../../core/errors';
import type { EntityTables } from './entity-tables';
import { insertRows, insertTextsOf } from './inserts';
import { findSpelled } from './key-lookup';
import type { Payload } from './payloads';
import type { Sql } from './sql';

/** Rows of one class that set the same properties. */
export interface Batch {
  readonly tables: EntityTables;
  readonly payloads: Payload[];
}

/** Inserts rows that require each other, and have their keys. None of these ways needs a privilege. */
export async function insertTogether(sql: Sql, batches: readonly Batch[]): Promise<void> {
  if (sql.isPostgres) {
    // PostgreSQL checks a foreign key at the end of the statement, whether or not it is deferrable.
    const params: unknown[] = [];
    const [last, ...others] = batches
      .flatMap(({ tables, payloads }) => insertTextsOf(tables, payloads, params))
      .reverse();
    const parts = others.reverse().map((text, index) => `dump_${index} as (${text})`);
    await sql.run(parts.length > 0 ? `with ${parts.join(', ')} ${last}` : last, params);
    return;
  }
  const isMySql = sql.dialect === 'mysql';
  const [{ checks }] = await sql.select(
    isMySql
      ? 'select @@foreign_key_checks as checks'
      : 'select foreign_keys and not defer_foreign_keys as checks from pragma_foreign_keys, pragma_defer_foreign_keys',
  );
  const wasOn = Number(checks) === 1;
  const turn = async (on: boolean): Promise<unknown> =>
    wasOn &&
    sql.run(isMySql ? `set foreign_key_checks = ${Number(on)}` : `pragma defer_foreign_keys = ${Number(!on)}`, []);
  await turn(false);
  try {
    for (const { tables, payloads } of batches) {
      for (const some of statementChunksOf(payloads, undefined, sql.packetSize)) await insertRows(tables, some);
    }
    // Neither database checks these rows when its checks come back on.
    if (wasOn) {
      for (const batch of batches) await checkForeignKeys(batch);
    }
  } finally {
    await turn(true);
  }
}

async function checkForeignKeys({ tables, payloads }: Batch): Promise<void> {
  const { sql, meta } = tables;
  const keys = payloads.map((payload) => tables.keyCells(payload));
  // A locking read sees what others have committed, and keeps the target there until our commit.
  const lock = sql.dialect === 'mysql' ? ' lock in share mode' : '';
  for (const { name, foreignKeys } of tables.described) {
    for (const { columns, spelling, parentColumns } of foreignKeys) {
      const targetTable = sql.spell(spelling.parent);
      const own = columns.map((column) => `child.${sql.name(column)}`);
      const pairs = parentColumns.map((column, index) => `parent.${sql.name(column)} = ${own[index]}`);
      const parent = `select 1 from ${targetTable} as parent where ${pairs.join(' and ')}${lock}`;
      const isBroken = `${own.map((column) => `${column} is not null`).join(' and ')} and not exists (${parent})`;
      const found = await findSpelled(sql, { from: `${name} as child`, columns: [`${isBroken} as broken`] }, keys);
      if (!found.flat().some((row) => Number(row.broken) === 1)) continue;
      const message = `Its foreign key (${columns.join(', ')}) refers to a row of ${targetTable} that neither the dump nor the database has.`;
      throw new DumpError('MISSING_REFERENCE', message, { path: meta.className });
    }
  }
}

/**
 * Call this before the writes. The function that it returns fails if the commit would, over a deferred constraint.
 * A failed commit would come too late: after a dry run's end, after the sequences are moved, and on SQLite it may leave
 * the transaction open. SQLite can't be asked for the checks that are due, so its broken foreign keys are counted before and after.
 */
export async function prepareCommitCheck(sql: Sql): Promise<() => Promise<void>> {
  if (sql.isPostgres) {
    return async () => {
      await sql.run('set constraints all immediate', []);
    };
  }
  const tables = `select name from sqlite_master, pragma_foreign_keys where foreign_keys and type = 'table' and sql like '%deferred%'`;
  const query = `select name, count(*) as count from (${tables}) as own, pragma_foreign_key_check(own.name) group by name`;
  const count = async (): Promise<Map<unknown, number>> =>
    new Map((sql.dialect === 'sqlite' ? await sql.select(query) : []).map((row) => [row.name, Number(row.count)]));
  const before = await count();
  return async () => {
    const [name] = [...(await count())].find(([name, broken]) => broken > (before.get(name) ?? 0)) ?? [];
    if (typeof name !== 'string') return;
    const message = `A deferred foreign key of the table "${name}" refers to a row that neither the dump nor the database has.`;
    throw new DumpError('MISSING_REFERENCE', message);
  };
}
