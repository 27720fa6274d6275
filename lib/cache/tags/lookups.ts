import type { CatalogColumn } from '../../database/catalog/description';
import type { Table } from '../../database/catalog/table';
import { valueTags } from './tag-names';
import type { JoinEquality, OwnPin, TableAccess, TableAccesses } from './table-accesses';

/** Past this many rows or lookups in one table, the table's own tag is cheaper to check. */
export const MOST_VALUES = 200;

/** A column whose value limits the rows of an access that can play a part in the result. */
export interface Lookup extends OwnPin {
  /** `undefined` if the values can't be followed. */
  readonly tags: readonly string[] | undefined;
}

/** What the values in a query and in its result say of one access's rows. */
export interface KnownRows {
  /** The tags of the rows that the result shows, or `undefined` if it doesn't show their keys. */
  readonly held: readonly string[] | undefined;
  /** The best come first: the fewer rows share a value, the fewer writes invalidate it. */
  readonly lookups: readonly Lookup[];
}

export function knownRowsOf(accesses: TableAccesses, access: TableAccess): KnownRows {
  const { name, columns, uniqueColumns, foreignKeys } = access.table;
  const key = rowKeyOf(access.table);
  const keys = key && accesses.valuesOf(access, key.name);
  const pins = [...access.pins];
  for (const link of access.links) {
    const values = valuesAcross(accesses, access, link);
    if (values) pins.push({ column: link.column, values });
  }
  const rankOf = ({ column, values }: OwnPin): number =>
    4 * Number(uniqueColumns.has(column)) +
    2 * Number(foreignKeys.some(({ columns }) => columns.includes(column))) +
    Number(values.length === 1 && !columns.get(column)!.isFilled);
  // Of equals the last is taken, since the ORM puts the conditions of filters first, and many rows meet those.
  const lookups = pins
    .reverse()
    .filter(({ column }) => !columns.get(column)!.changesByItself)
    .sort((a, b) => rankOf(b) - rankOf(a))
    .map(({ column, values }) => ({
      column,
      values,
      tags: valueTags(name, columns.get(column)!, values, MOST_VALUES),
    }));
  return { held: keys && valueTags(name, key, keys, MOST_VALUES), lookups };
}

/** The column of the primary key that an entry knows its rows by. A tenant's column, which many share, tends to be first. */
export function rowKeyOf({ primaryKey, columns }: Table): CatalogColumn | undefined {
  return primaryKey.map((name) => columns.get(name)!).findLast(({ equality }) => equality !== 'unknown');
}

/** The only values at the other end of an equality that matter, if those are known. */
function valuesAcross(
  accesses: TableAccesses,
  access: TableAccess,
  link: JoinEquality,
): readonly unknown[] | undefined {
  const { other, otherColumn, condition } = link;
  if (access.table.columns.get(link.column)!.equality !== other.table.columns.get(otherColumn)!.equality) {
    return undefined;
  }
  // `review.item_id = 7` also pins the item that is joined to the review.
  const pin = other.pins.find(({ column }) => column === otherColumn);
  if (pin && other.source.select === access.source.select) return pin.values;
  // A `left join` and a formula add only to the rows that the result has anyway, and look for nothing but their values.
  const { isOptional, joins, select } = access.source;
  const isLeftJoin =
    isOptional && accesses.isTop(access) && condition === joins.at(-1) && !other.source.joins.includes(condition);
  const onlyAdds = (isLeftJoin && accesses.isMonotone) || other.source.select !== select;
  const isFixed = onlyAdds || other.pins.some((own) => isFoundWhole(accesses, other, own));
  return isFixed ? accesses.valuesOf(other, otherColumn) : undefined;
}

/** Whether the column is unique, and the result shows a row for each value that was looked for. */
export function isFoundWhole(accesses: TableAccesses, access: TableAccess, { column, values }: OwnPin): boolean {
  const { equality } = access.table.columns.get(column)!;
  if (!access.table.uniqueColumns.has(column) || equality === 'unknown') return false;
  // MySQL's `name = 0` is true of most texts.
  const isOwnType = equality === 'integer' || values.every((value) => typeof value !== 'number');
  const found = isOwnType ? accesses.valuesOf(access, column) : undefined;
  const countOf = (list: readonly unknown[]): number => new Set(list.filter((value) => value !== null)).size;
  return found !== undefined && countOf(found) === countOf(values);
}
