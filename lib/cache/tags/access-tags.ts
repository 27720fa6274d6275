import type { ForeignKey } from '../../database/catalog/description';
import { Tag, valueTags } from './tag-names';
import { isFoundWhole, type KnownRows, type Lookup, MOST_VALUES, rowKeyOf } from './lookups';
import type { OwnPin, TableAccess, TableAccesses } from './table-accesses';

/**
 * The tags that one table's part in a result rests on, or `undefined` if that is the whole table. The result changes
 * only if a row that it shows changes, if a row comes to play a part, or if a row that it doesn't show stops playing one.
 */
export function tagsOfAccess(
  accesses: TableAccesses,
  access: TableAccess,
  { held, lookups }: KnownRows,
): string[] | undefined {
  const { table, shown, deciding } = access;
  const { name, columns, primaryKey } = table;
  if (access.isWhole) return undefined;
  const byKey = lookups.find(({ column, tags }) => tags && primaryKey.includes(column));
  // An access that knows its rows by their key rests on `anyKey` anyway, and whatever invalidates `rows` invalidates that too.
  const tags = [primaryKey.length === 1 && (byKey ?? held) ? Tag.anyKey(name) : Tag.rows(name)];
  if (accesses.dialect === 'mysql' && table.hasOtherUniques) tags.push(Tag.upserts(name));

  // Every write to a row tells its primary key, so a lookup by a part of that needs no other tag.
  if (byKey) return [...tags, ...tagsOfLookup(accesses, access, byKey)];
  if (held) tags.push(unknownValueTag(access, rowKeyOf(table)!.name), ...held);
  else if (shown.size > 0) return undefined;
  // While a row has a unique value, no other row can take its place.
  if (held && lookups.some((lookup) => isFoundWhole(accesses, access, lookup))) return tags;
  if ([...deciding].some((column) => columns.get(column)!.changesByItself)) return undefined;

  const lookup = lookups.find(({ tags }) => tags);
  if (lookup) tags.push(...tagsOfLookup(accesses, access, lookup));
  else if (!arrivesWithReferrer(access)) tags.push(Tag.inserts(name));
  const showsAll = held !== undefined && accesses.isMonotone;
  if (!showsAll) tags.push(Tag.deletes(name));
  for (const column of deciding) {
    if (showsAll && column === lookup?.column) continue;
    tags.push(Tag.column(name, column));
    // A row that stops being null there is as good as deleted, which matters only if the result shows it.
    if (!showsAll || !access.nulls.has(column)) tags.push(Tag.filled(name, column));
  }
  return tags;
}

/** With a primary key of several columns, a write that names its rows by one of them would invalidate `anyKey` needlessly. */
function unknownValueTag({ table: { name, primaryKey } }: TableAccess, column: string): string {
  return primaryKey.length === 1 && primaryKey[0] === column ? Tag.anyKey(name) : Tag.anyValue(name, column);
}

function tagsOfLookup(accesses: TableAccesses, access: TableAccess, lookup: Lookup): string[] {
  const { name, columns } = access.table;
  const tags = [unknownValueTag(access, lookup.column), ...lookup.tags!];
  // A default or a generated key may be the value that was looked for.
  const mayArriveUnseen = columns.get(lookup.column)!.isFilled && !isFoundWhole(accesses, access, lookup);
  if (!mayArriveUnseen || arrivesWithReferrer(access)) return tags;
  const ofOlderWriters = access.table.filledColumns.map((_, count) => Tag.insertsKnowing(name, count));
  return [...tags, Tag.defaults(name, lookup.column), ...ofOlderWriters];
}

/**
 * Whether the access is joined along a foreign key that points at it, as an author is from a book. A new author then plays
 * no part until a book points at it, and the books' tags tell of that.
 */
function arrivesWithReferrer(access: TableAccess): boolean {
  const { sources } = access.source.select;
  return access.links.some(({ column, other, otherColumn }) => {
    if (other.source.select !== access.source.select) return false;
    // Two accesses must not each leave new rows to the other, so the referrer must come first or have a lookup of its own.
    const isFirst = sources.indexOf(other.source) < sources.indexOf(access.source);
    const canTell = isFirst || other.pins.some((pin) => isPlainLookup(other, pin));
    return (
      canTell && other.table.foreignKeys.some((key) => key.isEnforced && pointsAt(key, otherColumn, access, column))
    );
  });
}

function isPlainLookup({ table }: TableAccess, { column, values }: OwnPin): boolean {
  const own = table.columns.get(column)!;
  return !own.isFilled && !own.changesByItself && valueTags(table.name, own, values, MOST_VALUES) !== undefined;
}

/** Whether a foreign key is this one column, and points at that column of an access's table. */
export function pointsAt(key: ForeignKey, from: string, { table }: TableAccess, column: string): boolean {
  const targets = key.parentColumns.length > 0 ? key.parentColumns : table.primaryKey;
  return key.parent === table.name && key.columns.length === 1 && key.columns[0] === from && targets[0] === column;
}
