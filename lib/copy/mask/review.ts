import { DumpError } from '../../core/errors';
import type { Picked } from '../extract/picked';
import type { EntityTables } from '../orm/entity-tables';
import { numbersIn, roundedNumbersIn } from '../orm/stored-values';
import { cellsOf, isUnchanged, type MaskCell, type SavedCell } from './columns';
import { checkFit, type MaskedRow } from './fitness';
import type { RuleBook } from './rules';

/** Checks each value that the mask has changed, and forgets what the database had in its column. */
export function review(
  row: Picked,
  before: readonly SavedCell[],
  tables: EntityTables,
  rules: RuleBook | undefined,
): MaskedRow {
  const { name } = row.plan;
  const cells = cellsOf(row.plan, row.entity!);
  const real = new Map(before.map((cell) => [cell.place, cell]));
  const changed = cells.filter((cell) => !real.has(cell.place) || !isUnchanged(real.get(cell.place)!, cell));
  const places = new Set(cells.map(({ place }) => place));
  for (const cell of changed) checkFit(cell, real.get(cell.place)?.value, tables, name);
  // A stored form may hold more than the value that the mask saw, as when a Type reads only a part of it.
  const isUnseen = ({ path, field }: MaskCell): boolean =>
    rules ? rules.replaces(row.plan, path) : field.type.kind === 'custom';
  const gone = before.filter(({ place }) => !places.has(place));
  if (row.exact) {
    for (const cell of cells.filter((own) => changed.includes(own) || isUnseen(own))) {
      refuseRounding(cell, real.get(cell.place)?.copy, row);
      row.exact.delete(cell.stored.loadedKeys[0]);
    }
  }
  for (const { stored } of gone) row.exact?.delete(stored.loadedKeys[0]);
  return { name, tables, cells, changed, gone };
}

/** A JSON value that is masked in part is written from the property, which has rounded its large numbers. */
function refuseRounding({ field, value, path }: MaskCell, real: unknown, { exact, plan }: Picked): void {
  const stored = exact?.get(field.loadedKeys[0]);
  if (typeof stored !== 'string' || field.type.kind !== 'any' || typeof value !== 'object') return;
  const textOf = (data: unknown): string =>
    JSON.stringify(data ?? null, (_, item: unknown) => (typeof item === 'bigint' ? '' : item));
  const masked = textOf(value);
  const read = textOf(real);
  const left = new Set(numbersIn(masked));
  // One driver reads such a number as a string.
  const isLeft = (digits: string): boolean =>
    left.has(String(Number(digits))) || [masked, read].every((text) => text.includes(`"${digits}"`));
  if (!roundedNumbersIn(stored).some(isLeft)) return;
  const message =
    'The mask changed this JSON, which also has a number with more digits than JavaScript keeps. Replace that number too.';
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${plan.name}.${path}` });
}
