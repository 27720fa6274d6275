import type { Members } from '../../core/model/graph';
import { groupsOf } from '../../core/model/groups';
import type { Cell } from '../orm/payloads';
import { holderCells, itemCells, pivotEntityOf, pivotMetaOf, PivotTable } from '../orm/pivots';
import type { MappedTable } from '../orm/described-tables';
import type { Field } from '../../core/orm/metadata/fields';
import { comparableText } from '../foreign-keys';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

interface Held {
  readonly holder: RestoreRow;
  readonly field: Field;
  readonly members: Members;
  readonly pivot: MappedTable;
  readonly table: string;
}

/** Writes the many-to-many links of the written rows. Returns the linked items that were not written themselves. */
export async function writePivots(rows: RestoreRows): Promise<Set<RestoreRow>> {
  const { sql } = rows;
  const { config } = sql.em;
  const keys = new Map<RestoreRow, Cell[]>();
  const keyOf = (row: RestoreRow): Cell[] =>
    keys.get(row) ?? keys.set(row, row.tables.keyCells(row.written ?? row.payload())).get(row)!;
  const linked = new Set<RestoreRow>();

  for (const collections of groupsOf(collectionsIn(rows), ({ table }) => table)) {
    const table = new PivotTable(sql, collections[0].table);
    const hasEntity = pivotEntityOf(collections[0].field.prop, config) !== undefined;
    const replaced: { holder: Cell[]; kept: Cell[][] }[] = [];
    const links = new Map<string, Cell[]>();
    const doubtful = new Set<Cell[]>();
    const settled = hasEntity ? new Set() : await inOrderAlready(collections, table, rows, keyOf);
    for (const { holder, field, members } of collections.filter((held) => !settled.has(held))) {
      const own = holderCells(field.prop, keyOf(holder));
      const items = members.items.map((node) => rows.of(node));
      const others = items.map((item) => itemCells(field.prop, keyOf(item), item.entity));
      if (holder.fate === 'update' && field.prop.owner && !members.partial && !members.unloaded) {
        // `fixedOrder` is the order of the inserts, so delete all links, unless they are entities with columns to lose.
        replaced.push({ holder: own, kept: field.prop.fixedOrder && !hasEntity ? [] : others });
      }
      const layout = others.length > 0 ? layoutOf([...own, ...others[0]]) : [];
      items.forEach((item, index) => {
        const link = layout.map((at) => own[at] ?? others[index][at - own.length]);
        const text = JSON.stringify(link.map(({ value }) => comparableText(value)));
        if (links.has(text)) return;
        links.set(text, link);
        if (hasEntity || (holder.fate !== 'insert' && item.fate !== 'insert')) doubtful.add(link);
        if (!item.isWritten) linked.add(item);
      });
    }
    await table.clear(replaced);
    const lacking = new Set(await table.lacking([...doubtful]));
    await table.insert([...links.values()].filter((link) => !doubtful.has(link) || lacking.has(link)));
  }
  return linked;
}

/** The cells' indexes, sorted by column and without repeats, so that both sides of a relation give the same row. */
function layoutOf(cells: readonly Cell[]): number[] {
  const places = new Map(cells.map(({ column }, at) => [column, at]));
  return [...places.keys()].sort().map((column) => places.get(column)!);
}

/** The collections with a `fixedOrder` whose overwritten holders have just those links already. */
async function inOrderAlready(
  collections: readonly Held[],
  table: PivotTable,
  rows: RestoreRows,
  keyOf: (row: RestoreRow) => Cell[],
): Promise<Set<Held>> {
  const ordered = collections.filter(
    ({ holder, field: { prop } }) => holder.fate === 'update' && prop.owner && prop.fixedOrder && !prop.polymorphic,
  );
  if (ordered.length === 0) return new Set();
  const { prop } = ordered[0].field;
  const holders = ordered.map(({ holder }) => holderCells(prop, keyOf(holder)));
  const found = await table.ordered(holders, prop.inverseJoinColumns, prop.fixedOrderColumn!);
  const textOf = (links: unknown[][]): string => JSON.stringify(links.map((key) => key.map(comparableText)));
  const wanted = ({ members }: Held): unknown[][] =>
    members.items.map((node) => keyOf(rows.of(node)).map(({ value }) => value));
  return new Set(ordered.filter((held, index) => textOf(wanted(held)) === textOf(found[index])));
}

/** The pivot tables that the rows which are still to be written have links in. */
export function pivotTablesOf(rows: RestoreRows): MappedTable[] {
  return groupsOf(collectionsIn(rows), ({ table }) => table).map(([{ pivot }]) => pivot);
}

/** The many-to-many collections to write. Owning sides come first, because they decide a `fixedOrder`. */
function collectionsIn({ all, sql }: RestoreRows): Held[] {
  const held: Held[] = [];
  for (const holder of all.filter(({ isWritten }) => isWritten)) {
    for (const field of holder.plan.collections) {
      const members = holder.node.values[field.index] as Members | undefined;
      if (field.relation !== 'm:n' || !members || field.prop.persist === false) continue;
      const owner = field.prop.owner ? holder.node : (members.items[0] ?? holder.node);
      const meta = pivotMetaOf(field.prop, sql.em.config)!;
      const schema = meta.schema === '*' ? owner.schema : undefined;
      held.push({ holder, field, members, pivot: { meta, schema }, table: sql.tableName(meta, schema) });
    }
  }
  return [...held.filter(({ field }) => field.prop.owner), ...held.filter(({ field }) => !field.prop.owner)];
}
