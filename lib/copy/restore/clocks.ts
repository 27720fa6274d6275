import { chunksOf } from '../../core/chunks';
import { microsecondsOf } from '../orm/microseconds';
import type { Sql } from '../orm/sql';
import { isInstant, isMySqlTimestamp } from '../orm/stored-values';
import { isZoneless, setWallClock } from '../orm/wall-clock';
import { PER_STATEMENT } from '../statement-chunks';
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
 * MySQL's `timestamp` holds an instant, and shows it in the session's time zone. Other columns get the digits that the
 * source showed. A key gets the digits that this session shows, since rows are looked up by those.
 */
export async function placeInstants({ all, sql }: RestoreRows): Promise<void> {
  const keys: { date: Date; epoch: string }[] = [];
  for (const row of all) {
    for (const [name, stored] of row.exact ?? []) {
      if (!isInstant(stored)) continue;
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

/** Runs the writes in UTC if an instant falls into the hour that the session's zone repeats at the end of summer time. */
export async function withDistinctHours<T>({ all, sql }: RestoreRows, write: () => Promise<T>): Promise<T> {
  const instants = all.flatMap(({ exact }) => (exact ? [...exact.values()].filter(isInstant) : []));
  if (instants.length === 0) return write();
  const [{ zone }] = await sql.select('select @@session.time_zone as zone');
  const seconds = [...new Set(instants.map(({ epoch }) => Math.floor(Number(epoch))))];
  if (/^[+-]/.test(String(zone)) || !(await isAnyAmbiguous(sql, seconds))) return write();
  await sql.run(`set time_zone = '+00:00'`, []);
  try {
    return await write();
  } finally {
    await sql.run('set time_zone = ?', [zone]);
  }
}

async function isAnyAmbiguous(sql: Sql, seconds: readonly number[]): Promise<boolean> {
  for (const some of chunksOf(seconds, PER_STATEMENT.rows)) {
    const tests = some.map((epoch) => `unix_timestamp(concat(from_unixtime(${epoch}))) <> ${epoch}`);
    const [{ found }] = await sql.select(`select ${tests.join(' or ')} as found`);
    if (Number(found) === 1) return true;
  }
  return false;
}
