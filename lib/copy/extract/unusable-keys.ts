import { DumpError } from '../../core/errors';
import type { Sql } from '../orm/sql';
import { isDate } from '../../core/values/built-ins';
import { describeAddress } from '../addresses';
import type { Picked } from './picked';

/** A rounded key would lead to another row, or to none. */
export async function refuseRoundedKeys(rows: readonly Picked[], sql: Sql): Promise<void> {
  const isLarge = (part: unknown): boolean =>
    (typeof part === 'number' || typeof part === 'bigint') && Math.abs(Number(part)) >= 2 ** 53;
  const row = rows.find(({ address }) => address.parts.some(isLarge));
  if (!row || !sql.dialect) return;
  // Unless it is told otherwise, SQLite's driver rounds an integer before any Type gets it.
  const odd = '9007199254740993';
  const driverRounds = sql.dialect === 'sqlite' && String((await sql.select(`select ${odd} as odd`))[0].odd) !== odd;
  if (!driverRounds && typeof row.address.parts.find(isLarge) === 'bigint') return;
  const cure = driverRounds ? 'Store such keys as text.' : "Map it with type: 'bigint'.";
  const message = `The key ${describeAddress(row.address)} has more digits than a JavaScript number keeps. ${cure}`;
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: row.from });
}

export function refuseMissing({ address, from }: Picked): never {
  const advice = address.parts.some(isDate)
    ? ' If it is there, its date is stored in another form: map that as a string.'
    : '';
  const message = `The database has no row ${describeAddress(address)}, and an extract holds saved rows only.${advice}`;
  throw new DumpError('MISSING_REFERENCE', message, { path: from });
}

/** The ORM reads a row whose discriminator it doesn't know as one of the abstract base, which a restore can't write. */
export function refuseClassless({ plan, address, from }: Picked): void {
  if (!plan.meta.abstract || !plan.meta.root.discriminatorColumn) return;
  const message = `The row ${describeAddress(address)} has a discriminator that names no class. Map a class for it.`;
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: from });
}
