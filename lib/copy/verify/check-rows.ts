import { chunksOf } from '../../core/chunks';
import { DumpError } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import { isDate } from '../../core/values/built-ins';
import type { EntityTables } from '../orm/entity-tables';
import { isWritable } from '../orm/inserts';
import type { Cell } from '../orm/payloads';
import { isInstant, type Stored } from '../orm/stored-values';
import { hasRawText, isSettable } from '../orm/updates';
import { writtenIn } from '../orm/written-values';
import type { RestoreRow } from '../restore/restore-row';
import { limitBehind } from './causes';
import { compare, isSameJson, type Likeness } from './compare';
import type { Differences } from './differences';
import { isRounded } from './rounding';

const ROWS_AT_ONCE = 2500;

/** One value that was written, beside what its column has now. */
interface Pair {
  readonly row: RestoreRow;
  readonly key: readonly Cell[];
  readonly cell: Cell;
  readonly stored: Stored;
}

/** Reads the written rows back as the database spells them, and notes each value that is not the dump's. */
export async function checkRows(rows: readonly RestoreRow[], differences: Differences): Promise<void> {
  for (const group of groupsOf(rows, ({ tables }) => tables)) {
    for (const some of chunksOf(group, ROWS_AT_ONCE)) await checkSome(some, differences);
  }
}

async function checkSome(rows: readonly RestoreRow[], differences: Differences): Promise<void> {
  const [{ tables }] = rows;
  const payloads = rows.map((row) => (row.written && row.postponed.length === 0 ? row.written : row.payload()));
  const keys = payloads.map((payload) => tables.keyCells(payload));
  const names = Object.keys(Object.assign({}, ...payloads) as object);
  const inserted = names.filter((name) => tables.levels.some((level) => isWritable(tables, level, name)));
  const updated = names.filter((name) => tables.levels.some((level) => isSettable(tables, level, name)));
  const cells = rows.map(({ fate, madeAfresh }, index) => {
    const own = (fate === 'insert' ? inserted : updated).filter(
      (name) => name in payloads[index] && !madeAfresh?.includes(name),
    );
    return tables.payloads.cells(payloads[index], own, true);
  });
  const columns = [...new Set([...tables.keyColumns, ...cells.flat().map(({ column }) => column)])];
  const found = await tables.readStored(keys, columns, { asBytes: cells.some(hasRawText) });

  const doubts: Pair[] = [];
  for (const [index, row] of rows.entries()) {
    const key = keys[index];
    if (found[index].length === 0) noteMissing(key, row, differences);
    // A query on an inherited table shows the rows of its heirs, which may have the same keys.
    if (found[index].length > 1 && !tables.described.some(({ isInherited }) => isInherited)) {
      differences.addRepeatedRow(row);
    }
    if (found[index].length === 0) continue;
    for (const cell of cells[index]) {
      const pair = { row, key, cell, stored: found[index][0][columns.indexOf(cell.column)] };
      const likeness = likenessOf(pair, tables);
      if (likeness === 'different') note(pair, differences);
      else if (likeness === 'unknown') doubts.push(pair);
    }
  }
  for (const group of groupsOf(doubts, ({ cell }) => cell.column)) {
    const { column } = group[0].cell;
    const asked = group.map(({ key, cell }) => ({ key, text: String(writtenIn(cell, tables.sql.em.getPlatform())) }));
    const isSame = await tables.hasValues(asked, column);
    for (const [index, pair] of group.entries()) {
      if (!isSame[index]) note(pair, differences);
      else if (tables.sql.isPostgres && isRounded(asked[index].text, pair.stored as string)) {
        const limit = `${tables.column(column)?.type} keeps only a part of the value`;
        differences.addValue(pair.row, column, limit, 'has another value');
      }
    }
  }
}

function likenessOf({ cell, stored }: Pair, tables: EntityTables): Likeness {
  const { dialect, em } = tables.sql;
  if (cell.value === stored) return 'same';
  const written = writtenIn(cell, em.getPlatform());
  if (written === undefined) return isAsComputed(cell, stored) ? 'same' : 'different';
  if (written === null || stored === null) return written === stored ? 'same' : 'different';
  const type = tables.column(cell.column)?.type ?? '';
  if (type === 'boolean' && dialect === 'postgresql' && /^[01]$/.test(String(written))) {
    return stored === (written === '1' ? 't' : 'f') ? 'same' : 'different';
  }
  const likeness = compare(written, stored, type, dialect!);
  if (likeness === 'same' || typeof written !== 'string' || typeof stored !== 'string') return likeness;
  return isRespelt(cell, written, stored, tables) ? 'same' : likeness;
}

/** An instant must be that instant. Of any other value that SQL computes, only null is known to be wrong. */
function isAsComputed({ value }: Cell, stored: Stored): boolean {
  const { sql } = (value ?? {}) as { sql?: string };
  if (!sql?.startsWith('from_unixtime(')) return stored !== null || value === null;
  return isInstant(stored) && Number(stored.epoch) === Number(/[\d.]+/.exec(sql)![0]);
}

/** Whether the driver or the database has only given the same value another form. */
function isRespelt({ column, value }: Cell, written: string, stored: string, tables: EntityTables): boolean {
  const type = tables.column(column)?.type ?? '';
  if (typeof value === 'number') return Number(stored) === value && /char|text|clob/.test(type);
  if (typeof value === 'boolean') return stored === String(value);
  if (tables.jsonColumns.has(column)) return isSameJson(written, stored);
  // A driver may read a day as its midnight in UTC, and write that in the local zone.
  return type === 'date' && Number(isDate(value) ? value : new Date(written)) === Date.parse(stored);
}

function note({ row, cell, stored }: Pair, differences: Differences): void {
  const { tables } = row;
  const written = writtenIn(cell, tables.sql.em.getPlatform());
  const column = tables.column(cell.column);
  const limit = column && written !== undefined ? limitBehind(written, stored, column, tables.sql.dialect!) : undefined;
  differences.addValue(row, cell.column, limit, stored === null ? 'became null' : 'has another value');
}

/** A key that its column has rounded or cut leads to no row, which is a difference of that column. */
function noteMissing(key: readonly Cell[], row: RestoreRow, differences: Differences): void {
  const { tables } = row;
  for (const cell of key) {
    const written = writtenIn(cell, tables.sql.em.getPlatform());
    const column = tables.column(cell.column);
    const limit = column && written ? limitBehind(written, null, column, tables.sql.dialect!) : undefined;
    if (limit) return differences.addValue(row, cell.column, limit, 'has another value');
  }
  const message = 'Such a row was written, but a query does not find it. Check the triggers and policies of its table.';
  throw new DumpError('MISSING_REFERENCE', message, { path: row.plan.name });
}
