import { groupsOf } from '../../core/model/groups';
import { comparableText } from '../foreign-keys';
import type { DescribedTable } from '../orm/described-tables';
import type { Cell } from '../orm/payloads';
import { holderCells, itemCells, linkText, pivotEntityOf, PivotTable } from '../orm/pivots';
import { collectionsIn, type Held } from './collections';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

/** The links that a restore has put into one table. */
export interface WrittenLinks {
  readonly table: PivotTable;
  readonly described: DescribedTable | undefined;
  /** Each link, with the row whose collection has it. */
  readonly holders: Map<Cell[], RestoreRow>;
  /** Those of the links that the table did not have before. */
  readonly inserted: ReadonlySet<Cell[]>;
  /** The items that were linked, but not written themselves. */
  readonly unwrittenItems: Set<RestoreRow>;
}

type KeyOf = (row: RestoreRow) => Cell[];

/** Writes the many-to-many links of the written rows. */
export async function writePivots(rows: RestoreRows): Promise<WrittenLinks[]> {
  const keys = new Map<RestoreRow, Cell[]>();
  const keyOf: KeyOf = (row) => {
    if (!keys.has(row)) keys.set(row, row.tables.keyCells(row.written ?? row.payload()));
    return keys.get(row)!;
  };
  const written: WrittenLinks[] = [];
  for (const collections of groupsOf(collectionsIn(rows), ({ table }) => table)) {
    written.push(await writePivot(collections, rows, keyOf));
  }
  return written;
}

async function writePivot(
  collections: readonly Held[],
  { sql, tables }: RestoreRows,
  keyOf: KeyOf,
): Promise<WrittenLinks> {
  const table = new PivotTable(sql, collections[0].table);
  const hasEntity = pivotEntityOf(collections[0].field.prop, sql.em.config) !== undefined;
  const settled = hasEntity ? new Set() : await inOrderAlready(collections, table, keyOf);
  const replaced: { holder: Cell[]; kept: Cell[][] }[] = [];
  const holders = new Map<Cell[], RestoreRow>();
  const unwrittenItems = new Set<RestoreRow>();
  const doubtful = new Set<Cell[]>();
  const taken = new Set<string>();
  for (const held of collections) {
    const { holder, field, members, items } = held;
    const own = holderCells(field.prop, keyOf(holder));
    const others = items.map((item) => itemCells(field.prop, keyOf(item), item.entity));
    if (holder.fate === 'update' && field.prop.owner && !members.partial && !members.unloaded && !settled.has(held)) {
      // `fixedOrder` is the order of the inserts, so delete all links, unless they are entities with columns to lose.
      replaced.push({ holder: own, kept: field.prop.fixedOrder && !hasEntity ? [] : others });
    }
    const layout = others.length > 0 ? layoutOf([...own, ...others[0]]) : [];
    const counts = new Map<RestoreRow, number>();
    for (const [index, item] of items.entries()) {
      const link = layout.map((at) => own[at] ?? others[index][at - own.length]);
      counts.set(item, (counts.get(item) ?? 0) + 1);
      // Both sides of a relation may list one link.
      const text = `${counts.get(item)} ${linkText(link)}`;
      if (taken.has(text)) continue;
      taken.add(text);
      holders.set(link, holder);
      if (hasEntity || (holder.fate !== 'insert' && item.fate !== 'insert')) doubtful.add(link);
      if (!item.isWritten) unwrittenItems.add(item);
    }
  }
  await table.clear(replaced);
  const lacking = new Set(await table.lacking([...doubtful]));
  const inserted = new Set([...holders.keys()].filter((link) => !doubtful.has(link) || lacking.has(link)));
  await table.insert([...inserted]);
  return { table, described: tables.catalog.get(collections[0].pivot), holders, inserted, unwrittenItems };
}

/** The cells' indexes, sorted by column and without repeats, so that both sides of a relation give the same row. */
function layoutOf(cells: readonly Cell[]): number[] {
  const places = new Map(cells.map(({ column }, at) => [column, at]));
  return [...places.keys()].sort().map((column) => places.get(column)!);
}

/** The collections with a `fixedOrder` whose overwritten holders have just those links already. */
async function inOrderAlready(collections: readonly Held[], table: PivotTable, keyOf: KeyOf): Promise<Set<Held>> {
  const ordered = collections.filter(
    ({ holder, field: { prop } }) => holder.fate === 'update' && prop.owner && prop.fixedOrder && !prop.polymorphic,
  );
  if (ordered.length === 0) return new Set();
  const { prop } = ordered[0].field;
  const holders = ordered.map(({ holder }) => holderCells(prop, keyOf(holder)));
  const found = await table.linksOf(holders, prop.inverseJoinColumns, prop.fixedOrderColumn);
  const textOf = (links: unknown[][]): string => JSON.stringify(links.map((key) => key.map(comparableText)));
  const wanted = ({ items }: Held): unknown[][] => items.map((item) => keyOf(item).map(({ value }) => value));
  return new Set(ordered.filter((held, index) => textOf(wanted(held)) === textOf(found[index])));
}
