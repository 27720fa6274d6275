import type { Column, ForeignKey } from '../tables/description';
import type { Table } from '../tables/table';
import { Fact, valueFacts } from './fact-names';
import type { TableUse, TableUses } from './table-uses';

/** Past this many rows or lookups in one table, the table's own fact is cheaper to check. */
export const MOST_VALUES = 200;

/** A column whose value limits the rows of a use that can play a part in the result. */
export interface Lookup {
  readonly column: string;
  readonly values: readonly unknown[];
  /** `undefined` if the values can't be followed. */
  readonly facts: readonly string[] | undefined;
}

/**
 * The facts that one table's part in a result rests on, or `undefined` if that is the whole table. The result changes
 * only if a row that it shows changes, if a row comes to play a part, or if a row that it doesn't show stops playing one.
 */
export function factsOfUse(uses: TableUses, use: TableUse): string[] | undefined {
  const { table, shown, deciding } = use;
  const { name, columns, primaryKey } = table;
  if (use.isWhole) return undefined;
  const facts = [Fact.rows(name), ...(uses.dialect === 'mysql' && table.hasOtherUniques ? [Fact.upserts(name)] : [])];
  const lookups = lookupsOf(uses, use);
  const held = heldRowsOf(uses, use);

  // Every write to a row tells its primary key, so a lookup by a part of that needs no other fact.
  const byKey = lookups.find(({ column, facts }) => facts && primaryKey.includes(column));
  if (byKey) return [...facts, ...factsOfLookup(uses, use, byKey)];
  if (held) facts.push(Fact.anyValue(name, rowKeyOf(table)!.name), ...held);
  else if (shown.size > 0) return undefined;
  // While a row has a unique value, no other row can take its place.
  if (held && lookups.some((lookup) => isFoundWhole(uses, use, lookup))) return facts;
  if ([...deciding].some((column) => columns.get(column)!.changesByItself)) return undefined;

  const lookup = lookups.find(({ facts }) => facts);
  if (lookup) facts.push(...factsOfLookup(uses, use, lookup));
  else if (!arrivesWithReferrer(uses, use)) facts.push(Fact.inserts(name));
  const showsAll = held !== undefined && uses.isMonotone;
  if (!showsAll) facts.push(Fact.deletes(name));
  for (const column of deciding) if (!showsAll || column !== lookup?.column) facts.push(Fact.column(name, column));
  return facts;
}

/** The column of the primary key that an entry knows its rows by. A tenant's column, which many share, tends to be first. */
function rowKeyOf({ primaryKey, columns }: Table): Column | undefined {
  return primaryKey.map((name) => columns.get(name)!).findLast(({ equality }) => equality !== 'unknown');
}

/** The facts of the rows that the result shows of a use, or `undefined` if it doesn't show their keys. */
export function heldRowsOf(uses: TableUses, use: TableUse): string[] | undefined {
  if (use.held !== null) return use.held;
  const key = rowKeyOf(use.table);
  const values = key && uses.valuesOf(use, key.name);
  return (use.held = values && valueFacts(use.table.name, key, values, MOST_VALUES));
}

/** The best come first: the fewer rows share a value, the fewer writes break it. */
export function lookupsOf(uses: TableUses, use: TableUse): Lookup[] {
  const { table, source } = use;
  const found = pinsOf(uses, use);
  // A `left join` adds only to the rows that the result has anyway, so their values are all that it looks for.
  const join = source.isOptional && uses.isMonotone && uses.isTop(use) ? source.joins.at(-1) : undefined;
  for (const conditions of uses.conditionsOf(use)) {
    for (const [column, [other, otherColumn]] of uses.linksOf(use, [conditions])) {
      if (table.columns.get(column)!.equality !== other.table.columns.get(otherColumn)!.equality) continue;
      // `review.item_id = 7` also pins the item that is joined to it, and so does a review that is found by its key.
      const pins = pinsOf(uses, other);
      const isFixed =
        (conditions === join && !other.source.joins.includes(join)) ||
        pins.some((pin) => isFoundWhole(uses, other, pin));
      const values =
        pins.find((pin) => pin.column === otherColumn)?.values ??
        (isFixed ? uses.valuesOf(other, otherColumn) : undefined);
      if (values) found.push({ column, values });
    }
  }
  const rankOf = ({ column, values }: Omit<Lookup, 'facts'>): number =>
    4 * Number(table.uniqueColumns.has(column)) +
    2 * Number(table.foreignKeys.some(({ columns }) => columns.includes(column))) +
    Number(values.length === 1 && !table.columns.get(column)!.isFilled);
  // Of equals the last is taken, since the ORM puts the conditions of filters first, and many rows meet those.
  return found
    .reverse()
    .filter(({ column }) => !table.columns.get(column)!.changesByItself)
    .sort((a, b) => rankOf(b) - rankOf(a))
    .map((pin) => ({ ...pin, facts: valueFacts(table.name, table.columns.get(pin.column)!, pin.values, MOST_VALUES) }));
}

function pinsOf(uses: TableUses, use: TableUse): Omit<Lookup, 'facts'>[] {
  return uses
    .conditionsOf(use)
    .flatMap(({ pins }) => pins)
    .filter(({ column }) => uses.columnIn(use.source.select, column)?.[0] === use)
    .map(({ column, values }) => ({ column: column.name, values }));
}

function factsOfLookup(uses: TableUses, use: TableUse, lookup: Lookup): string[] {
  const { name, columns } = use.table;
  const facts = [Fact.anyValue(name, lookup.column), ...lookup.facts!];
  // A default or a generated key may be the value that was looked for.
  const mayArriveUnseen = columns.get(lookup.column)!.isFilled && !isFoundWhole(uses, use, lookup);
  if (!mayArriveUnseen || arrivesWithReferrer(uses, use)) return facts;
  const ofOlderWriters = use.table.filledColumns.map((_, count) => Fact.insertsKnowing(name, count));
  return [...facts, Fact.defaults(name, lookup.column), ...ofOlderWriters];
}

/** Whether the column is unique, and the result shows a row for each value that was looked for. */
function isFoundWhole(uses: TableUses, use: TableUse, { column, values }: Omit<Lookup, 'facts'>): boolean {
  const { equality } = use.table.columns.get(column)!;
  const countOf = (list: readonly unknown[]): number => new Set(list.filter((value) => value !== null)).size;
  // MySQL's `name = 0` is true of most texts.
  const isOwnType =
    equality !== 'unknown' && (equality === 'integer' || values.every((value) => typeof value !== 'number'));
  const found = use.table.uniqueColumns.has(column) && isOwnType ? uses.valuesOf(use, column) : undefined;
  return found !== undefined && countOf(found) === countOf(values);
}

/**
 * Whether the use is joined along a foreign key that points at it, as an author is from a book. A new author then plays
 * no part until a book points at it, and the books' facts tell of that.
 */
function arrivesWithReferrer(uses: TableUses, use: TableUse): boolean {
  const { sources } = use.source.select;
  return uses.linksOf(use, uses.conditionsOf(use)).some(([column, [other, otherColumn]]) => {
    // Two uses must not each leave new rows to the other, so the referrer must come first or have a lookup of its own.
    const isFirst = sources.indexOf(other.source) < sources.indexOf(use.source);
    const canTell = isFirst || pinsOf(uses, other).some((pin) => isPlainLookup(other, pin));
    return canTell && other.table.foreignKeys.some((key) => key.isEnforced && pointsAt(key, otherColumn, use, column));
  });
}

function isPlainLookup({ table }: TableUse, { column, values }: Omit<Lookup, 'facts'>): boolean {
  const own = table.columns.get(column)!;
  return !own.isFilled && !own.changesByItself && valueFacts(table.name, own, values, MOST_VALUES) !== undefined;
}

/** Whether a foreign key is this one column, and points at that column of a use's table. */
export function pointsAt(key: ForeignKey, from: string, { table }: TableUse, column: string): boolean {
  const targets = key.parentColumns.length > 0 ? key.parentColumns : table.primaryKey;
  return key.parent === table.name && key.columns.length === 1 && key.columns[0] === from && targets[0] === column;
}
