import type { CatalogColumn } from '../../database/catalog/description';
import { follows, type Table } from '../../database/catalog/table';
import { Tag, unknownRowsTags, valueTags } from '../tags/tag-names';
import type { RowChange, Values } from '../sql/row-changes';

/** Past this many values in one statement, a column's values count as unknown. */
const MOST_VALUES = { key: 1000, other: 100 };

const INTEGER_BITS: Record<string, number> = { tiny: 8, small: 16, medium: 24, '': 32, big: 53 };

/** SQLite and MySQL take these as other names of an integer primary key. */
const KEY_ALIASES = ['rowid', 'oid', '_rowid_', '_rowid'];

/** Whether a statement may do more to its table than it says. */
function isUnknown({ inserts, updates, deletes }: RowChange, { isOpaque, columns }: Table): boolean {
  if (isOpaque || !(inserts ?? updates ?? deletes)) return true;
  return updates !== undefined && KEY_ALIASES.some((name) => updates.has(name) && !columns.has(name));
}

/** The tags that a write invalidates which may do anything to a table. */
export function tagsOfUnknownWrite(name: string, primaryKey: readonly string[] = []): string[] {
  return [
    Tag.table(name),
    ...unknownRowsTags(Tag.table(name)),
    Tag.deletes(name),
    ...primaryKey.map((key) => Tag.column(name, key)),
  ];
}

/** The databases take a null, and MySQL also a zero, as a request for a generated key. */
const asksForDefault = (value: unknown): boolean => value == null || value === 0 || value === '0';

/** The tags that a statement invalidates in one table. */
export function tagsOfWrite(change: RowChange, table: Table): string[] {
  const { inserts, updates, deletes, meetsAnyUnique } = change;
  const { name, filledColumns } = table;
  if (isUnknown(change, table)) return tagsOfUnknownWrite(name, table.primaryKey);
  const tags = [Tag.table(name)];
  if (inserts) {
    tags.push(Tag.inserts(name), Tag.insertsKnowing(name, filledColumns.length));
    for (const column of filledColumns) {
      const given = inserts.get(column);
      // A trigger may set any value.
      if (!given || given.some(asksForDefault) || table.reachesOthers) tags.push(Tag.defaults(name, column));
    }
  }
  if (deletes) tags.push(Tag.deletes(name));
  if (meetsAnyUnique) tags.push(Tag.upserts(name));
  for (const [column, values] of updates ?? []) {
    const fills = table.columns.get(column)?.isNullable && values.every((value) => value != null);
    tags.push(fills ? Tag.filled(name, column) : Tag.column(name, column));
  }
  for (const [column, values] of valuesTouchedBy(change, table)) tags.push(...tagsOfValues(table, column, values));
  return tags;
}

/** What releases before 1.3 expect of the same statement. They know neither `Tag.filled` nor schemas. */
export function olderTagsOfWrite(change: RowChange, table: Table, tags: readonly string[]): string[] {
  return [...tags, ...[...(change.updates?.keys() ?? [])].map((column) => Tag.column(table.name, column))];
}

/** By column, the values that rows get, and those that the changed rows have in their primary key. */
function valuesTouchedBy({ inserts, updates, deletes, pins = [], clamps }: RowChange, table: Table): Values {
  const touched: Values = new Map(inserts);
  for (const [name, values] of touched) {
    if (clamps && !values.every((value) => fits(table.columns.get(name), value))) touched.set(name, [undefined]);
  }
  const add = (values: readonly unknown[], column: string): unknown =>
    touched.set(column, [...(touched.get(column) ?? []), ...values]);
  updates?.forEach(add);
  // A reader may know its rows by any one column of the primary key, so each of them tells which rows are changed.
  if (updates || deletes) {
    for (const key of table.primaryKey) add(pins.find(({ column }) => column.name === key)?.values ?? [undefined], key);
  }
  return touched;
}

/** Whether MySQL certainly stores a value as it is. `fold` sees to the length and the characters of a text. */
function fits(column: CatalogColumn | undefined, value: unknown): boolean {
  if (!column || value === null) return column?.isNullable === true;
  if (column.equality !== 'integer') return column.type !== 'uuid';
  const limit = 2 ** (INTEGER_BITS[column.type.split('int')[0]] - 1);
  return Number(value) < limit && Number(value) >= (column.type.includes('unsigned') ? 0 : 1 - limit);
}

function tagsOfValues({ name, columns, primaryKey }: Table, columnName: string, values: readonly unknown[]): string[] {
  const column = columns.get(columnName);
  if (column?.equality === 'unknown') return [];
  const isKey = primaryKey.includes(columnName);
  const known = column && valueTags(name, column, values, isKey ? MOST_VALUES.key : MOST_VALUES.other);
  if (known) return known;
  return isKey ? [Tag.anyValue(name, columnName), Tag.anyKey(name)] : [Tag.anyValue(name, columnName)];
}

/** Whether the database may carry a write on to other tables, by the rules of the foreign keys that point at its own. */
export function mayCascade(change: RowChange, table: Table): boolean {
  const { updates, deletes } = change;
  const doesAnything = isUnknown(change, table);
  return table.referrers.some(({ onDelete, onUpdate, parentColumns }) => {
    const columns = parentColumns.length > 0 ? parentColumns : table.primaryKey;
    const changesKey = doesAnything || columns.some((column) => updates?.has(column));
    return (follows(onDelete) && (doesAnything || deletes)) || (follows(onUpdate) && changesKey);
  });
}
