import { invalidDump } from '../../core/errors';
import type { CheckedNode, Members } from '../../core/model/graph';
import { groupsOf } from '../../core/model/groups';
import type { Field } from '../../core/orm/metadata/fields';
import type { Exclusions } from '../class-names';
import type { MappedTable } from '../orm/described-tables';
import { pivotEntityOf, pivotMetaOf } from '../orm/pivots';
import type { Sql } from '../orm/sql';
import type { RestoreRow } from './restore-row';

interface RowSource {
  readonly all: readonly RestoreRow[];
  readonly sql: Sql;
  readonly exclusions: Exclusions;
  of(node: CheckedNode): RestoreRow;
  pathTo(row: RestoreRow, ...trail: string[]): string;
}

/** One many-to-many collection of a written row. */
export interface Held {
  readonly holder: RestoreRow;
  readonly field: Field;
  readonly members: Members;
  /** One for each link, so an item may be there twice. */
  readonly items: readonly RestoreRow[];
  readonly pivot: MappedTable;
  readonly table: string;
}

/** The pivot tables that the rows which are still to be written have links in. */
export function pivotTablesOf(rows: RowSource): MappedTable[] {
  return groupsOf(collectionsIn(rows), ({ table }) => table).map(([{ pivot }]) => pivot);
}

/** The many-to-many collections to write. Owning sides come first, because they decide a `fixedOrder`. */
export function collectionsIn(rows: RowSource): Held[] {
  const { all, sql, exclusions } = rows;
  const { config } = sql.em;
  const held: Held[] = [];
  for (const holder of all.filter(({ isWritten, isExcluded }) => isWritten && !isExcluded)) {
    for (const field of holder.plan.collections) {
      const members = holder.node.values[field.index] as Members | undefined;
      if (field.relation !== 'm:n' || !members || field.prop.persist === false) continue;
      const meta = pivotMetaOf(field.prop, config)!;
      // A link belongs to its pivot entity, or else to the owning side.
      if (!exclusions.isEmpty && pivotEntityOf(field.prop, config) && exclusions.has(holder.plan.planOf(meta))) {
        continue;
      }
      const items = linkedItemsOf(holder, field, members, rows).filter((item) => field.prop.owner || !item.isExcluded);
      const owner = field.prop.owner ? holder.node : (members.items[0] ?? holder.node);
      const schema = meta.schema === '*' ? owner.schema : undefined;
      held.push({ holder, field, members, items, pivot: { meta, schema }, table: sql.tableName(meta, schema) });
    }
  }
  return [...held.filter(({ field }) => field.prop.owner), ...held.filter(({ field }) => !field.prop.owner)];
}

function linkedItemsOf(holder: RestoreRow, { name }: Field, members: Members, rows: RowSource): RestoreRow[] {
  const items = members.items.map((node) => rows.of(node));
  const links = holder.notes?.links;
  if (!links || !Object.hasOwn(links, name)) return items;
  if (links[name].every((index) => items[index]) && new Set(links[name]).size === items.length) {
    return links[name].map((index) => items[index]);
  }
  const message = 'has other items than its note in __hints lists (delete that note to link each item once)';
  throw invalidDump([{ path: rows.pathTo(holder, name), message }]);
}
