import { chunksOf } from '../../core/chunks';
import { groupsOf } from '../../core/model/groups';
import { isDate } from '../../core/values/built-ins';
import { columnIn } from '../foreign-keys';
import { microsecondsOf, noteMicroseconds } from '../orm/microseconds';
import type { Sql } from '../orm/sql';
import { type Instant, isInstant, isMySqlTimestamp } from '../orm/stored-values';
import { isZoneless, setWallClock } from '../orm/wall-clock';
import { PER_STATEMENT } from '../statement-chunks';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

/** Makes each date come out with the digits that the source had, in whatever time zone this process runs. */
export function keepWallClocks(rows: RestoreRows): void {
  const { dialect, em } = rows.sql;
  for (const { node, name, date, offset } of rows.dates) {
    const row = rows.of(node);
    if (offset === undefined || !isZoneless(row.tables.columnOf(name), dialect)) continue;
    const wallClock = date.getTime() + Math.round(offset * 1000);
    if (setWallClock(date, wallClock, em.getPlatform()) || row.exact?.has(name)) continue;
    const micros = String(microsecondsOf(date) ?? 0).padStart(3, '0');
    row.setExact(name, new Date(wallClock).toISOString().replace('T', ' ').replace('Z', micros));
  }
}

/**
 * MySQL's `timestamp` holds an instant, and shows it in the session's time zone. MySQL's other columns get the digits
 * that the source showed. A key gets the digits that this session shows, since rows are looked up by those.
 */
export async function placeInstants({ all, sql }: RestoreRows): Promise<void> {
  const keys: { date: Date; epoch: string }[] = [];
  for (const row of all) {
    for (const [name, stored] of row.exact ?? []) {
      if (!isInstant(stored)) continue;
      if (sql.dialect !== 'mysql') {
        placeInOtherDatabase(row, name, stored);
        continue;
      }
      const isTimestamp = isMySqlTimestamp(sql.dialect, row.tables.columnOf(name)?.type);
      if (row.plan.meta.primaryKeys.includes(name)) {
        row.exact!.delete(name);
        if (isTimestamp) keys.push({ date: row.entity[name] as Date, epoch: stored.epoch });
      } else if (!isTimestamp) row.setExact(name, stored.text);
    }
  }
  for (const some of chunksOf(keys, PER_STATEMENT.rows)) {
    const list = some.map(({ epoch }, index) => `cast(from_unixtime(${epoch}) as char) as c${index}`);
    const [shown] = await sql.select(`select ${list.join(', ')}`);
    for (const [index, { date }] of some.entries()) {
      const digits = String(shown[`c${index}`]).slice(0, 23).replace(' ', 'T');
      setWallClock(date, Date.parse(`${digits}Z`), sql.em.getPlatform());
    }
  }
}

/** A column without a time zone gets the digits that the source showed, and one that holds instants gets the instant. */
function placeInOtherDatabase(row: RestoreRow, name: string, { epoch, text }: Instant): void {
  const [seconds, decimals = ''] = epoch.split('.');
  const fraction = decimals.padEnd(6, '0');
  const instant = new Date(Number(seconds) * 1000 + Number(fraction.slice(0, 3)));
  const column = row.tables.columnOf(name);
  const isTimestamp = row.tables.sql.isPostgres && /^timestamp.* zone$/.test(column?.type ?? '');
  const keepsDigits = isZoneless(column, row.tables.sql.dialect);
  if (isTimestamp && !row.plan.meta.primaryKeys.includes(name)) {
    row.setExact(name, keepsDigits ? text : instant.toISOString().replace('Z', `${fraction.slice(3)}Z`));
    return;
  }
  row.exact!.delete(name);
  const date = valueIn(row, name);
  if (keepsDigits || !isDate(date)) return;
  date.setTime(instant.getTime());
  noteMicroseconds(date, Number(fraction.slice(3)));
}

function valueIn({ plan, entity }: RestoreRow, name: string): unknown {
  return columnIn(plan, entity, plan.meta.properties[name].fieldNames[0])?.value;
}

/**
 * A warning for each `timestamp` of MySQL that took a plain date for another instant. It can't be corrected, because
 * `dump` gives the same plain dates for such a column, and those are right only as the ORM writes them.
 */
export async function shiftedInstantsOf(rows: RestoreRows): Promise<string[]> {
  const { sql } = rows;
  if (sql.dialect !== 'mysql') return [];
  const meantAsDigits = new Set(rows.dates.flatMap(({ date, offset }) => (offset === undefined ? [] : date)));
  const isShifted = (date: Date): string =>
    `floor(unix_timestamp(${sql.em.getPlatform().quoteValue(date)})) <> ${Math.floor(date.getTime() / 1000)}`;
  const written = rows.all.filter(({ isWritten }) => isWritten);
  const warnings = new Set<string>();
  for (const group of groupsOf(written, ({ tables }) => tables)) {
    const [{ tables }] = group;
    for (const { name, fieldNames } of tables.payloads.stored) {
      if (!isMySqlTimestamp(sql.dialect, tables.columnOf(name)?.type)) continue;
      const dates = group
        .filter(({ exact, madeAfresh }) => !exact?.has(name) && !madeAfresh?.includes(name))
        .map((row) => valueIn(row, name))
        .filter((value): value is Date => isDate(value) && !meantAsDigits.has(value));
      if (!(await isAnyTrue(sql, dates.map(isShifted)))) continue;
      warnings.add(
        `The timestamp ${tables.placeOf(fieldNames[0])} has other instants than the dump's dates, because the ORM writes them in another time zone than the session's time_zone. To keep the instants, restore with both in UTC.`,
      );
    }
  }
  return [...warnings];
}

/** Runs the writes in UTC if an instant falls into the hour that the session's zone repeats at the end of summer time. */
export async function withDistinctHours<T>({ all, sql }: RestoreRows, write: () => Promise<T>): Promise<T> {
  const instants = all.flatMap(({ exact }) => (exact ? [...exact.values()].filter(isInstant) : []));
  if (instants.length === 0) return write();
  const [{ zone }] = await sql.select('select @@session.time_zone as zone');
  const seconds = [...new Set(instants.map(({ epoch }) => Math.floor(Number(epoch))))];
  const isAmbiguous = (epoch: number): string => `unix_timestamp(concat(from_unixtime(${epoch}))) <> ${epoch}`;
  if (/^[+-]/.test(String(zone)) || !(await isAnyTrue(sql, seconds.map(isAmbiguous)))) return write();
  await sql.run(`set time_zone = '+00:00'`, []);
  try {
    return await write();
  } finally {
    await sql.run('set time_zone = ?', [zone]);
  }
}

async function isAnyTrue(sql: Sql, conditions: readonly string[]): Promise<boolean> {
  for (const tests of chunksOf(conditions, PER_STATEMENT.rows)) {
    const [{ found }] = await sql.select(`select ${tests.join(' or ')} as found`);
    if (Number(found) === 1) return true;
  }
  return false;
}
