import { DumpError } from '../../core/errors';
import type { EntityTables } from '../orm/entity-tables';
import { isDerived } from '../orm/key-sources';
import { roundedNumbersIn, type Stored } from '../orm/stored-values';
import { tablesAround } from '../orm/described-tables';
import { readField } from '../../core/orm/entity/properties';
import { parseIfJson } from '../../core/orm/metadata/custom-types';
import { type Field, type Shape, variantOf } from '../../core/orm/metadata/fields';
import { isBytes } from '../../core/values/built-ins';
import { describeAddress } from '../addresses';
import { relationIn } from '../foreign-keys';
import type { Picked } from './picked';

/** A column of one row whose value may have changed on its way into the property. */
interface Doubt {
  readonly row: Picked;
  readonly field: Field;
  readonly value: unknown;
}

/**
 * Finds the columns that would not get their stored values back from their properties, and notes those values in the
 * rows. Drivers and types lose much: the digits of a large number, the 2 in a boolean, the spelling of a date.
 * `holders` has the entity of each row, or its plain values.
 */
export async function findInexact(
  tables: EntityTables,
  rows: readonly Picked[],
  holders: readonly object[],
): Promise<void> {
  const { sql, meta, payloads } = tables;
  if (!sql.dialect) return;
  const doubts: Doubt[] = [];
  rows.forEach((row, index) => addDoubts(row, row.plan, holders[index], sql.isPostgres, doubts));
  if (doubts.length === 0) return;
  await tables.catalog.load(tablesAround([meta], tables.schema));

  const propOf = ({ loadedKeys: [name] }: Field): Field['prop'] => meta.properties[name];
  const columns = [...new Set(doubts.map(({ field }) => propOf(field).fieldNames[0]))];
  const doubtful = [...new Set(doubts.map(({ row }) => row))];
  const keys = doubtful.map(({ address }) => payloads.keyCellsOf(address.parts));
  const found = await tables.readStored(keys, columns, { asBytes: doubts.some(({ value }) => isOddText(value)) });

  let index = 0;
  for (const { row, field, value } of doubts) {
    if (row !== doubtful[index]) index++;
    const prop = propOf(field);
    const stored = found[index]?.[columns.indexOf(prop.fieldNames[0])];
    if (stored === undefined) {
      const message = `The row ${describeAddress(row.address)} was read, but is not found again by its key. If it has just been deleted, extract in a transaction.`;
      throw new DumpError('MISSING_REFERENCE', message, { path: row.from });
    }
    if (field.role === 'embedded') refuseRounding(stored, `${row.plan.name}.${payloads.pathOf(prop.name).join('.')}`);
    else if (!survives(tables, prop, value, stored)) {
      row.exact ??= new Map();
      row.exact.set(prop.name, stored);
    }
  }
}

function survives(tables: EntityTables, prop: Field['prop'], value: unknown, stored: Stored): boolean {
  // A restore can't tell such a string from the text that some drivers give in place of a JSON column's data.
  if (isJson(prop) && typeof value === 'string' && parseIfJson(value) !== value) return false;
  try {
    return tables.writesAs(prop.fieldNames[0], tables.payloads.one(prop, value), stored);
  } catch {
    // A Type may refuse to write what it has read.
    return false;
  }
}

function refuseRounding(stored: Stored, path: string): void {
  if (typeof stored !== 'string' || roundedNumbersIn(stored).length === 0) return;
  const message =
    "This embeddable's JSON has a number with more digits than JavaScript keeps. Map the column with type: 'json', or store that number as a string.";
  throw new DumpError('UNSUPPORTED_VALUE', message, { path });
}

function addDoubts(row: Picked, shape: Shape, holder: object, isPostgres: boolean, doubts: Doubt[]): void {
  for (const field of shape.fields) {
    const { role, prop, inRow, primary } = field;
    if (!inRow || primary || role === 'one' || role === 'many' || isDerived(prop)) continue;
    const value = readField(holder, field) ?? null;
    if (role === 'embedded' && value === null) continue;
    if (field.inline) addDoubts(row, variantOf(field, value!)!, value!, isPostgres, doubts);
    else if (!isBeyondDoubt(field, value, isPostgres) && !relationIn(shape, field)) doubts.push({ row, field, value });
  }
}

/** Most values need no query: the driver gave them as they are stored, and they are written as they are. */
function isBeyondDoubt({ prop, type, role }: Field, value: unknown, isPostgres: boolean): boolean {
  if (role === 'embedded') return false;
  // A Type that converts in SQL defines its own trip, and its column may be encrypted with another key at the other end.
  if (type.kind === 'custom') return 'convertToDatabaseValueSQL' in prop.customType! && !isJson(prop);
  if (isJson(prop)) return false;
  if (value === null) return type.kind !== 'any';
  if (typeof value === 'string') return !prop.customType && !isOddText(value);
  if (typeof value === 'boolean') return isPostgres;
  if (typeof value !== 'number' && typeof value !== 'bigint') return isBytes(value) && isPostgres;
  return Number.isSafeInteger(Number(value)) && /^\w*(int|integer|serial)\d?\b/.test(prop.columnTypes?.[0] ?? '');
}

function isJson({ columnTypes }: Field['prop']): boolean {
  return /^jsonb?$/.test(columnTypes?.[0] ?? '');
}

/** SQLite can hold bytes that are no UTF-8, which the driver replaces, and a NUL, which ends a statement. */
function isOddText(value: unknown): boolean {
  return typeof value === 'string' && /[\0\ufffd]/.test(value);
}
