import type { TableName } from '../../database/catalog/table-name';
import type { CatalogColumn, ForeignKey } from '../../database/catalog/description';
import { follows, type Table } from '../../database/catalog/table';
import { Tag } from './tag-names';

/** How the database changes a table's rows when a row that one of its foreign keys points at is written. */
export interface Cascade {
  readonly key: ForeignKey;
  /** The column that it points at, if that is the parent's whole primary key. */
  readonly parentKey: CatalogColumn | undefined;
  /** The tags of the deletes that reach the table by this key, from its parent and from further up. */
  readonly ofDeletes: readonly string[];
  /** The same for updates of the columns that it points at. */
  readonly ofUpdates: readonly string[];
}

type Describe = (table: TableName) => Promise<Table>;

const known = new WeakMap<Table, readonly Cascade[]>();

/**
 * A writer reports no cascade, so an entry on `comment` also rests on the deletes of `post`, if those cascade.
 * `undefined` if the catalog doesn't describe one of the tables on the way.
 */
export async function cascadesOf(table: Table, describeTable: Describe): Promise<readonly Cascade[] | undefined> {
  if (known.has(table)) return known.get(table)!;
  let isComplete = true;
  const describe: Describe = async (name) => {
    const parent = await describeTable(name);
    isComplete &&= parent.isPlain;
    return parent;
  };
  const cascades: Cascade[] = [];
  for (const key of table.foreignKeys.filter(({ onDelete, onUpdate }) => follows(onDelete) || follows(onUpdate))) {
    const { primaryKey, columns } = await describe(parentOf(key));
    const isToKey = primaryKey.length === 1 && (key.parentColumns[0] ?? primaryKey[0]) === primaryKey[0];
    cascades.push({
      key,
      parentKey: isToKey && key.columns.length === 1 ? columns.get(primaryKey[0]) : undefined,
      ofDeletes: await tagsAlong(key, 'onDelete', describe, new Set()),
      ofUpdates: await tagsAlong(key, 'onUpdate', describe, new Set()),
    });
  }
  if (isComplete) known.set(table, cascades);
  return known.get(table);
}

const parentOf = ({ parent, parentSchema }: ForeignKey): TableName => ({ name: parent, schema: parentSchema });

async function tagsAlong(
  key: ForeignKey,
  rule: 'onDelete' | 'onUpdate',
  describe: Describe,
  seen: Set<string>,
): Promise<string[]> {
  const step = JSON.stringify([rule, key]);
  if (!follows(key[rule]) || seen.has(step)) return [];
  seen.add(step);
  const parent = await describe(parentOf(key));
  const targets = key.parentColumns.length > 0 ? key.parentColumns : parent.primaryKey;
  const isToKey = targets.every((column) => parent.primaryKey.includes(column));
  const ofUpdates = isToKey ? targets.map((column) => Tag.column(parent.name, column)) : [Tag.table(parent.name)];
  const tags = rule === 'onDelete' ? [Tag.deletes(parent.name)] : ofUpdates;
  for (const next of parent.foreignKeys) {
    const changesTarget = rule === 'onUpdate' && next.columns.some((column) => targets.includes(column));
    const isDeleted = next.onDelete === 'cascade';
    if (rule === 'onDelete' ? isDeleted : changesTarget && !isDeleted) {
      tags.push(...(await tagsAlong(next, 'onDelete', describe, seen)));
    }
    if (changesTarget) tags.push(...(await tagsAlong(next, 'onUpdate', describe, seen)));
  }
  return tags;
}
