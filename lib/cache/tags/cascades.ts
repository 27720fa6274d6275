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

/** A table's cascades, and the tables that they come from. */
export interface Cascades {
  readonly all: readonly Cascade[];
  readonly sources: readonly Table[];
}

type Describe = (key: ForeignKey) => Promise<Table>;

const known = new WeakMap<Table, Cascades>();

/**
 * A writer reports no cascade, so an entry on `comment` also rests on the deletes of `post`, if those cascade.
 * `undefined` if the catalog doesn't describe one of the tables on the way.
 */
export async function cascadesOf(
  table: Table,
  find: (name: TableName) => Promise<Table>,
): Promise<Cascades | undefined> {
  if (known.has(table)) return known.get(table);
  const sources = new Set<Table>();
  const describe: Describe = async ({ spelling: { parent } }) => {
    // A statement that names no schema for the child would name none for a parent beside it.
    const isBeside = !table.isQualified && parent.schema.toLowerCase() === table.schema;
    const found = await find(isBeside ? { name: parent.name } : parent);
    sources.add(found);
    return found;
  };
  const cascades: Cascade[] = [];
  for (const key of table.foreignKeys.filter(({ onDelete, onUpdate }) => follows(onDelete) || follows(onUpdate))) {
    const { primaryKey, columns } = await describe(key);
    const isToKey = primaryKey.length === 1 && (key.parentColumns[0] ?? primaryKey[0]) === primaryKey[0];
    cascades.push({
      key,
      parentKey: isToKey && key.columns.length === 1 ? columns.get(primaryKey[0]) : undefined,
      ofDeletes: await tagsAlong(key, 'onDelete', describe, new Set()),
      ofUpdates: await tagsAlong(key, 'onUpdate', describe, new Set()),
    });
  }
  if ([...sources].every(({ isPlain }) => isPlain)) known.set(table, { all: cascades, sources: [...sources] });
  return known.get(table);
}

async function tagsAlong(
  key: ForeignKey,
  rule: 'onDelete' | 'onUpdate',
  describe: Describe,
  seen: Set<string>,
): Promise<string[]> {
  const step = JSON.stringify([rule, key]);
  if (!follows(key[rule]) || seen.has(step)) return [];
  seen.add(step);
  const parent = await describe(key);
  const targets = key.parentColumns.length > 0 ? key.parentColumns : parent.primaryKey;
  const isToKey = targets.every((column) => parent.primaryKey.includes(column));
  const ofUpdates = isToKey
    ? targets.flatMap((column) => [Tag.column(parent.name, column), Tag.filled(parent.name, column)])
    : [Tag.table(parent.name)];
  const tags = rule === 'onDelete' ? [Tag.deletes(parent.name)] : ofUpdates;
  for (const next of parent.foreignKeys) {
    const changesTarget = rule === 'onUpdate' && next.columns.some((column) => targets.includes(column));
    // A rule that the user may not see can be either.
    const mayDelete = next.onDelete === 'cascade' || next.onDelete === 'unknown';
    if (rule === 'onDelete' ? mayDelete : changesTarget && next.onDelete !== 'cascade') {
      tags.push(...(await tagsAlong(next, 'onDelete', describe, seen)));
    }
    if (changesTarget) tags.push(...(await tagsAlong(next, 'onUpdate', describe, seen)));
  }
  return tags;
}
