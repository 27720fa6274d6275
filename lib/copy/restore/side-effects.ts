import { UniqueConstraintViolationException } from '@mikro-orm/core';
import type { CatalogColumn } from '../../database/catalog/description';
import { noteAdvice } from '../advice';
import type { DescribedTable } from '../orm/described-tables';
import { isMovedSequence } from '../orm/sequences';
import type { Sql } from '../orm/sql';
import { activeTriggersOf, mentions } from '../orm/triggers';
import type { RestoreRows } from './restore-rows';

/** Adds to a unique violation that a trigger fills one of the tables which the restore writes itself. */
export function adviseOnTriggers(error: unknown, rows: RestoreRows): void {
  if (!(error instanceof UniqueConstraintViolationException)) return;
  const tables = rows.writtenTables();
  for (const trigger of activeTriggersOf(tables)) {
    const { name, table } = trigger.spelling;
    const filled = tables.find(({ spelling }) => spelling.name !== table.name && mentions(trigger, spelling.name));
    if (!filled || !/\binsert\b/i.test(trigger.body)) continue;
    const owner = rows.all.find((row) => row.tables.described.includes(filled));
    const cures = [
      ...(owner ? [`exclude: [${owner.plan.name}]`] : []),
      ...(rows.sql.dialect === 'mysql' ? [] : ['triggers: false']),
    ];
    const cure = cures.length > 0 ? `pass ${cures.join(' or ')}` : 'drop it for the time of the restore';
    const cause = `The trigger ${name} of ${table.name} fills ${filled.spelling.name}, whose rows the dump has too.`;
    return noteAdvice(error, `${cause} If that is the cause, ${cure}.`);
  }
}

/** A warning for each sequence that the restored values of a column came from, and that can't be moved past them. */
export async function unmovedSequencesOf(rows: RestoreRows): Promise<string[]> {
  const inserted = new Set(rows.all.flatMap(({ fate, tables }) => (fate === 'insert' ? tables : [])));
  const tables = new Set([...inserted].flatMap(({ described }) => described));
  const functions = await functionsBehind(rows.sql, [...tables]);
  const warnings: string[] = [];
  for (const table of tables) {
    const isMapped = ({ name }: CatalogColumn): boolean =>
      [...inserted].some(({ described, mappedColumns }) => described.includes(table) && mappedColumns.has(name));
    for (const column of table.columns) {
      if (!column.defaultSql || isMovedSequence(rows.sql, column) || !isMapped(column)) continue;
      const code = new Set([column.defaultSql]);
      for (const caller of code) for (const name of calledIn(caller)) code.add(functions.get(name) ?? '');
      for (const sequence of new Set([...code].flatMap(sequencesIn))) {
        warnings.push(
          `The default of ${table.spelling.name}.${column.spelling} uses the sequence ${sequence}, which was not moved. Set it past the restored values, or the next insert may repeat one.`,
        );
      }
    }
  }
  return warnings;
}

function sequencesIn(code: string): string[] {
  const calls = code.matchAll(/\bnextval\s*\([\s(]*(?:'([^']+)'|(`[^)]+`))/gi);
  return [...calls].map(([, inPostgres, inMariaDb]) => inPostgres ?? inMariaDb.replaceAll('`', ''));
}

function calledIn(code: string): string[] {
  return [...code.matchAll(/\b(\w+)("?)\s*\(/g)].map(([, name, quote]) => (quote ? name : name.toLowerCase()));
}

/** The code of the user's functions that the defaults of these tables call, directly or through each other. */
async function functionsBehind(sql: Sql, tables: readonly DescribedTable[]): Promise<Map<string, string>> {
  const functions = new Map<string, string>();
  if (!sql.isPostgres) return functions;
  const query = `select proname as name, string_agg(prosrc, ' ') as code from pg_proc
    where proname in (?) and pronamespace <> 'pg_catalog'::regnamespace group by proname`;
  const seen = new Set(['nextval', 'now']);
  let callers = tables.flatMap(({ columns }) => columns.flatMap(({ defaultSql }) => defaultSql ?? []));
  while (true) {
    const names = [...new Set(callers.flatMap(calledIn))].filter((name) => !seen.has(name));
    if (names.length === 0) return functions;
    for (const name of names) seen.add(name);
    const found = await sql.select(query, [names]);
    for (const { name, code } of found) functions.set(String(name), String(code));
    callers = found.map(({ code }) => String(code));
  }
}
