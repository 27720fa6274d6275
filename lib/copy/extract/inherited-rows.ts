import { DumpError } from '../../core/errors';
import { addTo, groupsOf } from '../../core/model/groups';
import type { Spelling } from '../../database/catalog/description';
import { describeAddress } from '../addresses';
import { storedClassesOf } from '../class-names';
import { levelsOf } from '../orm/described-tables';
import type { EntityTables } from '../orm/entity-tables';
import { findSpelled } from '../orm/key-lookup';
import { counted } from '../wording';
import type { ExtractReader } from './extract-reader';
import type { Picked, PickedRows } from './picked';

/**
 * A query on a table of PostgreSQL also shows the rows of the tables that name it in `inherits`. Such a row that the
 * extract has under both classes stays only under its own, and one of an excluded class is dropped. Returns a warning
 * for those that it has only as the parent's.
 */
export async function settleInheritedRows({ rows, tables }: ExtractReader): Promise<string[]> {
  const { sql } = tables;
  if (!sql.isPostgres) return [];
  const tablesOf = ({ plan, address }: Picked): EntityTables => tables.of(plan.meta, address.schema);
  const groups = groupsOf(rows.loaded(), tablesOf);
  const warnings: string[] = [];
  for (const group of groups.filter(([first]) => tablesOf(first).described[0]?.isInherited)) {
    const parent = tablesOf(group[0]);
    const [{ name, spelling }] = parent.described;
    const home = `(select relname from pg_class where oid = ${name}.tableoid) as home`;
    const schema = `(select nspname from pg_class c join pg_namespace n on n.oid = relnamespace where c.oid = ${name}.tableoid) as home_schema`;
    const excluded = await excludedTablesOf(group[0], parent, rows);
    const keys = group.map(({ address }) => parent.payloads.keyCellsOf(address.parts));
    const found = await findSpelled(
      sql,
      { from: name, columns: [home, schema, `tableoid = ${sql.em.getPlatform().quoteValue(name)}::regclass as own`] },
      keys,
    );
    const byHeir = new Map<string, Picked[]>();
    const unwanted: Picked[] = [];
    for (const [index, row] of group.entries()) {
      if (found[index].length > 1) {
        refuse(
          row,
          `The key ${describeAddress(row.address)} is in several tables that inherit from one another, so the ORM can't tell those rows apart.`,
        );
      }
      const [place] = found[index];
      if (place?.own !== false) continue;
      if (excluded.some((table) => table.name === place.home && table.schema === place.home_schema)) unwanted.push(row);
      else addTo(byHeir, String(place.home), row);
    }
    if (unwanted.length > 0) drop(unwanted, rows);
    for (const [heir, strays] of byHeir) {
      const own = groups.find(([first]) => tablesOf(first).described[0]?.spelling.name === heir)?.[0];
      if (own) mergeIntoHeir(strays, own, parent, tablesOf(own), rows);
      const left = strays.filter(({ alias }) => !alias).length;
      if (left === 0) continue;
      warnings.push(
        `The extract has ${counted(left, 'row')} of the table ${heir} as ${group[0].plan.name}, so a restore inserts them into ${spelling.name}, which it inherits from. Map a class for ${heir} and extract that, to keep them there.`,
      );
    }
  }
  return warnings;
}

async function excludedTablesOf(
  { plan }: Picked,
  { sql, catalog, schema }: EntityTables,
  { exclusions }: PickedRows,
): Promise<Spelling[]> {
  if (exclusions.isEmpty) return [];
  const mapped = storedClassesOf(sql.em.config)
    .filter((meta) => meta.tableName && levelsOf(meta).includes(meta) && exclusions.has(plan.planOf(meta)))
    .map((meta) => ({ meta, schema: meta.schema === '*' ? schema : undefined }));
  await catalog.load(mapped);
  return mapped.flatMap((table) => catalog.get(table)?.spelling ?? []);
}

function drop(unwanted: readonly Picked[], rows: PickedRows): void {
  for (const row of unwanted) row.state = 'wanted';
  const needed = neededIn(rows);
  const row = unwanted.find((one) => needed.has(one));
  if (!row) return;
  refuse(
    row,
    `The row ${describeAddress(row.address)} is in the table of an excluded class, which inherits from this one, and a relation needs it. Exclude ${row.plan.name} too, or neither.`,
  );
}

/** The rows that a relation or a collection of the extract leads to. */
function neededIn(rows: PickedRows): Set<Picked> {
  const needed = new Set<Picked>();
  for (const { links, members } of rows.loaded()) {
    for (const { target } of links) needed.add(target.real);
    for (const items of members?.values() ?? []) for (const { real } of items) needed.add(real);
  }
  return needed;
}

function mergeIntoHeir(
  strays: readonly Picked[],
  sample: Picked,
  parent: EntityTables,
  heir: EntityTables,
  rows: PickedRows,
): void {
  const needed = neededIn(rows);
  const hasSameKey = parent.keyColumns.join() === heir.keyColumns.join();
  for (const row of strays) {
    const twin = hasSameKey ? rows.find({ ...sample.address, parts: row.address.parts }) : undefined;
    if (hasSameKey && twin?.state !== 'loaded') continue;
    if (!twin || needed.has(row)) {
      refuse(
        row,
        `The row ${describeAddress(row.address)} is in the table of ${sample.plan.name}, which inherits from this one, and would be copied into both. Extract it as one of the two classes only.`,
      );
    }
    row.alias = twin;
    row.state = 'wanted';
  }
}

function refuse({ plan }: Picked, message: string): never {
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: plan.name });
}
