import type { ForeignKey } from '../../database/catalog/description';
import { Fact, valueFacts } from './fact-names';
import { isFoundWhole, type KnownRows, type Lookup, MOST_VALUES, rowKeyOf } from './lookups';
import type { OwnPin, TableUse, TableUses } from './table-uses';

/**
 * The facts that one table's part in a result rests on, or `undefined` if that is the whole table. The result changes
 * only if a row that it shows changes, if a row comes to play a part, or if a row that it doesn't show stops playing one.
 */
export function factsOfUse(uses: TableUses, use: TableUse, { held, lookups }: KnownRows): string[] | undefined {
  const { table, shown, deciding } = use;
  const { name, columns, primaryKey } = table;
  if (use.isWhole) return undefined;
  const byKey = lookups.find(({ column, facts }) => facts && primaryKey.includes(column));
  // A use that knows its rows by their key rests on `anyKey` anyway, and whatever breaks `rows` breaks that too.
  const facts = [primaryKey.length === 1 && (byKey ?? held) ? Fact.anyKey(name) : Fact.rows(name)];
  if (uses.dialect === 'mysql' && table.hasOtherUniques) facts.push(Fact.upserts(name));

  // Every write to a row tells its primary key, so a lookup by a part of that needs no other fact.
  if (byKey) return [...facts, ...factsOfLookup(uses, use, byKey)];
  if (held) facts.push(unknownValueFact(use, rowKeyOf(table)!.name), ...held);
  else if (shown.size > 0) return undefined;
  // While a row has a unique value, no other row can take its place.
  if (held && lookups.some((lookup) => isFoundWhole(uses, use, lookup))) return facts;
  if ([...deciding].some((column) => columns.get(column)!.changesByItself)) return undefined;

  const lookup = lookups.find(({ facts }) => facts);
  if (lookup) facts.push(...factsOfLookup(uses, use, lookup));
  else if (!arrivesWithReferrer(use)) facts.push(Fact.inserts(name));
  const showsAll = held !== undefined && uses.isMonotone;
  if (!showsAll) facts.push(Fact.deletes(name));
  for (const column of deciding) if (!showsAll || column !== lookup?.column) facts.push(Fact.column(name, column));
  return facts;
}

/** With a primary key of several columns, a write that names its rows by one of them would break `anyKey` needlessly. */
function unknownValueFact({ table: { name, primaryKey } }: TableUse, column: string): string {
  return primaryKey.length === 1 && primaryKey[0] === column ? Fact.anyKey(name) : Fact.anyValue(name, column);
}

function factsOfLookup(uses: TableUses, use: TableUse, lookup: Lookup): string[] {
  const { name, columns } = use.table;
  const facts = [unknownValueFact(use, lookup.column), ...lookup.facts!];
  // A default or a generated key may be the value that was looked for.
  const mayArriveUnseen = columns.get(lookup.column)!.isFilled && !isFoundWhole(uses, use, lookup);
  if (!mayArriveUnseen || arrivesWithReferrer(use)) return facts;
  const ofOlderWriters = use.table.filledColumns.map((_, count) => Fact.insertsKnowing(name, count));
  return [...facts, Fact.defaults(name, lookup.column), ...ofOlderWriters];
}

/**
 * Whether the use is joined along a foreign key that points at it, as an author is from a book. A new author then plays
 * no part until a book points at it, and the books' facts tell of that.
 */
function arrivesWithReferrer(use: TableUse): boolean {
  const { sources } = use.source.select;
  return use.links.some(({ column, other, otherColumn }) => {
    if (other.source.select !== use.source.select) return false;
    // Two uses must not each leave new rows to the other, so the referrer must come first or have a lookup of its own.
    const isFirst = sources.indexOf(other.source) < sources.indexOf(use.source);
    const canTell = isFirst || other.pins.some((pin) => isPlainLookup(other, pin));
    return canTell && other.table.foreignKeys.some((key) => key.isEnforced && pointsAt(key, otherColumn, use, column));
  });
}

function isPlainLookup({ table }: TableUse, { column, values }: OwnPin): boolean {
  const own = table.columns.get(column)!;
  return !own.isFilled && !own.changesByItself && valueFacts(table.name, own, values, MOST_VALUES) !== undefined;
}

/** Whether a foreign key is this one column, and points at that column of a use's table. */
export function pointsAt(key: ForeignKey, from: string, { table }: TableUse, column: string): boolean {
  const targets = key.parentColumns.length > 0 ? key.parentColumns : table.primaryKey;
  return key.parent === table.name && key.columns.length === 1 && key.columns[0] === from && targets[0] === column;
}
