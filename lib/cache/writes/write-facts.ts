import { Fact, unknownRowsFacts, valueFacts } from '../facts/fact-names';
import type { RowChange } from '../sql/row-changes';
import { follows, type Table } from '../tables/table';

/** Past this many values in one statement, a column's values count as unknown. */
const MOST_VALUES = { key: 1000, other: 100 };

/** SQLite and MySQL take these as other names of an integer primary key. */
const KEY_ALIASES = ['rowid', 'oid', '_rowid_', '_rowid'];

/** Whether a statement may do more to its table than it says. */
function isUnknown({ inserts, updates, deletes }: RowChange, { isOpaque, columns }: Table): boolean {
  if (isOpaque || !(inserts ?? updates ?? deletes)) return true;
  return updates !== undefined && KEY_ALIASES.some((name) => updates.has(name) && !columns.has(name));
}

/** The facts that a write breaks which may do anything to a table. */
export function factsOfUnknownWrite(name: string, primaryKey: readonly string[] = []): string[] {
  return [
    Fact.table(name),
    ...unknownRowsFacts(name),
    Fact.deletes(name),
    ...primaryKey.map((key) => Fact.column(name, key)),
  ];
}

/** The facts that one statement breaks in its table. */
export function factsOfWrite(change: RowChange, table: Table): string[] {
  const { inserts, updates, deletes, pins = [], meetsAnyUnique } = change;
  const { name, primaryKey } = table;
  if (isUnknown(change, table)) return factsOfUnknownWrite(name, primaryKey);
  const facts = [Fact.table(name)];
  const addValues = (columnName: string, values: readonly unknown[] | undefined): void => {
    const column = table.columns.get(columnName);
    if (column?.equality === 'unknown') return;
    const isKey = primaryKey.includes(columnName);
    const known = column && values && valueFacts(name, column, values, isKey ? MOST_VALUES.key : MOST_VALUES.other);
    facts.push(...(known ?? [Fact.anyValue(name, columnName), ...(isKey ? [Fact.anyKey(name)] : [])]));
  };

  if (inserts) facts.push(Fact.inserts(name), Fact.insertsKnowing(name, table.filledColumns.length));
  for (const column of inserts ? table.filledColumns : []) {
    // The databases take a null, and MySQL also a zero, as a request for a generated key. A trigger may set any value.
    const isGiven = inserts!.get(column)?.every((value) => value != null && value !== 0 && value !== '0');
    if (!isGiven || table.reachesOthers) facts.push(Fact.defaults(name, column));
  }
  if (deletes) facts.push(Fact.deletes(name));
  if (meetsAnyUnique) facts.push(Fact.upserts(name));
  inserts?.forEach((values, column) => addValues(column, values));
  updates?.forEach((values, column) => {
    addValues(column, values);
    facts.push(Fact.column(name, column));
  });
  // A reader may know its rows by any one column of the primary key, so each of them tells which rows are changed.
  for (const key of updates || deletes ? primaryKey : []) {
    addValues(key, pins.find(({ column }) => column.name === key)?.values);
  }
  return facts;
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
