import { DumpError } from '../../core/errors';
import { addressText } from '../addresses';
import type { RestoreOptions, Verdict } from '../call-options';
import { losesMicroseconds } from '../orm/microseconds';
import type { WrittenLinks } from '../restore/many-to-many';
import type { RestoreRows } from '../restore/restore-rows';
import { counted } from '../wording';
import { checkRows } from './check-rows';
import { type Difference, Differences } from './differences';

/** Compares what a restore has written with the dump. It throws for the differences that the options don't accept. */
export async function verify(
  rows: RestoreRows,
  links: readonly WrittenLinks[],
  options: RestoreOptions,
): Promise<Verdict> {
  const { dialect } = rows.sql;
  if (options.verify === false) return { verified: undefined, warnings: [] };
  if (!dialect) return { verified: undefined, warnings: ["The restored rows can't be verified on this database."] };

  const differences = new Differences(options.triggers === false ? [] : rows.writtenTables());
  const written = rows.all.filter(({ isWritten }) => isWritten);
  await checkRows(written, differences);
  checkMicroseconds(rows, differences);
  let verified = written.length;
  for (const { table, described, holders, inserted } of links) {
    for (const { alike, count } of await table.count([...holders.keys()])) {
      for (const link of alike.slice(count)) differences.addLink(described!, holders.get(link)!, 'lacks the link');
      // A link that the restore has only found may have been there several times.
      if (count > alike.length && alike.some((link) => inserted.has(link))) {
        differences.addLink(described!, holders.get(alike[0])!, 'has the link more often than the dump');
      }
    }
    verified += holders.size;
  }

  const isAccepted = ({ isByTrigger }: Difference): boolean =>
    options.verify === 'warn' || (isByTrigger && options.verify !== 'strict');
  const refused = differences.all.filter((difference) => !isAccepted(difference));
  if (refused.length > 0) throw mismatchOf(refused, rows);
  return { verified, warnings: differences.all.map((difference) => warningOf(difference, rows)) };
}

/** Where the ORM writes a date as a number, as in SQLite, the statement itself lacks the dump's microseconds. */
function checkMicroseconds(rows: RestoreRows, differences: Differences): void {
  const platform = rows.sql.em.getPlatform();
  for (const { node, name, date } of rows.dates) {
    const row = rows.of(node);
    if (!row.isWritten || row.exact?.has(name) || !losesMicroseconds(date, platform)) continue;
    const column = row.tables.columnOf(name);
    if (!column || column.isGenerated) continue;
    differences.addValue(row, column.spelling, 'a date that is stored as a number keeps no microseconds', 'was cut');
  }
}

function describe({ cause, first }: Difference, rows: RestoreRows): string {
  const address = rows.addressOf(first);
  const key = addressText({ ...address, schema: undefined }).slice(first.plan.keyPrefix.length);
  return `${cause} (first: ${first.plan.name} ${key.slice(0, 200).replaceAll('\n', ' ')})`;
}

function cureForTriggers({ sql }: RestoreRows): string {
  return sql.dialect === 'mysql'
    ? "Drop the trigger for the time of the restore, as triggers: false can't work on this database"
    : 'Pass triggers: false';
}

function cureOf({ isByLimit, isByTrigger }: Difference, rows: RestoreRows): string {
  if (isByTrigger) return cureForTriggers(rows);
  return isByLimit ? 'Widen those columns' : 'Look for a trigger, a rule or a column type that makes such a change';
}

function warningOf(difference: Difference, rows: RestoreRows): string {
  const { place, count, isByTrigger } = difference;
  const cure = isByTrigger ? ` ${cureForTriggers(rows)}, to keep the dump's values.` : '';
  return `The database changed ${place} in ${counted(count, 'row')}: ${describe(difference, rows)}.${cure}`;
}

function mismatchOf(differences: readonly Difference[], rows: RestoreRows): DumpError {
  const places = new Set(differences.map(({ place }) => place));
  const widest = Math.max(...[...places].map(({ length }) => length));
  const lines = differences.map((difference) => {
    const count = counted(difference.count, 'row').padStart(12);
    return `  ${difference.place.padEnd(widest)} ${count}   ${describe(difference, rows)}`;
  });
  const cures = differences.map((difference) => cureOf(difference, rows));
  const outcome = rows.writtenTables().every(({ isTransactional }) => isTransactional)
    ? 'Nothing was restored'
    : 'The restore failed';
  const message = [
    `${outcome}: the database changed ${counted(places.size, 'column')} on the way in.`,
    ...lines,
    `${[...new Set(cures)].join('. ')}, or accept the changes with verify: 'warn'.`,
  ];
  const issues = differences.slice(0, 100).map((difference) => ({
    path: difference.place,
    message: `${counted(difference.count, 'row')}: ${describe(difference, rows)}`,
  }));
  return new DumpError('RESTORE_MISMATCH', message.join('\n'), { path: issues[0].path, issues });
}
