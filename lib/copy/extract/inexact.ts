import { DumpError } from '../../core/errors';
import { parseIfJson } from '../../core/orm/metadata/custom-types';
import type { Field } from '../../core/orm/metadata/fields';
import { describeAddress } from '../addresses';
import type { EntityTables } from '../orm/entity-tables';
import { isInstant, roundedNumbersIn, type Stored } from '../orm/stored-values';
import { doubtsIn, isJson, isOddText } from './doubts';
import type { LostValues } from './lost-values';
import type { Picked } from './picked';
import { mayBeRespelt } from './spellings';

/**
 * Finds the columns that would not get their stored values back from their properties, and notes those values in the
 * rows. Drivers and types lose much: the digits of a large number, the 2 in a boolean, the spelling of a date.
 * `holders` has the entity of each row. What no note can carry goes to `lost`.
 */
export async function findInexact(
  tables: EntityTables,
  rows: readonly Picked[],
  holders: readonly object[],
  lost: LostValues,
): Promise<void> {
  const { sql, meta, payloads } = tables;
  if (!sql.dialect) return;
  await lost.checkUnseenColumns(tables, rows);
  const doubtful = rows
    .map((row, index) => ({
      row,
      holder: holders[index],
      doubts: doubtsIn(row.plan, holders[index], tables),
      links: row.links.filter((link) => mayBeRespelt(link, tables)),
    }))
    .filter(({ doubts, links }) => doubts.length + links.length > 0);
  if (doubtful.length === 0) return;

  const fields = new Set(doubtful.flatMap(({ doubts, links }) => [...doubts, ...links].map(({ field }) => field)));
  const columns = [...new Set([...fields].flatMap((field) => tables.columnsOf(field)))];
  const keys = doubtful.map(({ row }) => payloads.keyCellsOf(row.address.parts));
  const asBytes = doubtful.some(({ doubts }) => doubts.some(({ value }) => isOddText(value)));
  const found = await tables.readStored(keys, columns, { asBytes });

  for (const [index, { row, holder, doubts, links }] of doubtful.entries()) {
    const [values] = found[index];
    if (!values) {
      const message = `The row ${describeAddress(row.address)} was read, but is not found again by its key. If it has just been deleted, extract in a transaction.`;
      throw new DumpError('MISSING_REFERENCE', message, { path: row.from });
    }
    const storedIn = (field: Field): Stored[] => tables.columnsOf(field).map((name) => values[columns.indexOf(name)]);
    for (const link of links) {
      link.stored = storedIn(link.field).map((part) => (typeof part === 'string' ? part : undefined));
    }
    for (const { field, value } of doubts) {
      const prop = meta.properties[field.loadedKeys[0]];
      const [stored] = storedIn(field);
      if (field.role === 'embedded') {
        refuseRounding(stored, `${row.plan.name}.${payloads.pathOf(prop.name).join('.')}`);
        if (value === null && typeof stored === 'string' && stored.trim() === 'null') noteJsonNull(row, prop.name);
        else lost.checkEmbeddable(tables, holder, prop, stored);
      } else if (isInstant(stored) || (!field.primary && !survives(tables, prop, value, stored))) {
        row.exact ??= new Map();
        row.exact.set(prop.name, stored);
      }
    }
  }
}

function noteJsonNull(row: Picked, name: string): void {
  row.notes ??= {};
  row.notes.jsonNulls = [...(row.notes.jsonNulls ?? []), name];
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
