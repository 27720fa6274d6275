import { Fact, fold, foldAll, unknownRowsFacts } from '../facts/fact-names';
import { storeKeyOf } from '../facts/fact-store';
import type { RowChange, Values } from '../sql/row-changes';
import { valueFor } from '../sql/template';
import { Slot } from '../sql/tokens';
import type { DatabaseTables } from '../../database/catalog/database-tables';
import type { MappedTables } from '../facts/mapped-tables';
import { follows, type Table } from '../../database/catalog/table';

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

/** Adds the keys that depend on a statement's values. */
type ValueRule = (values: readonly unknown[], keys: string[]) => void;

/** The facts that the statements of one template break, given what the catalog says of their tables. */
export class WriteFacts {
  /** Whether it may write a table that has no transactions, as a trigger may. */
  readonly mayBeImmediate: boolean;
  /** The keys of the facts that they break whatever their values are. */
  readonly #keys: readonly string[];
  readonly #rules: ValueRule[] = [];

  constructor(
    private readonly changes: readonly RowChange[],
    private readonly tables: readonly Table[],
    private readonly mapped: MappedTables,
  ) {
    const facts = tables.flatMap((table, at) => {
      const matters = mapped.cached.has(table.name) || mayCascade(changes[at], table);
      const reached = table.reachesOthers ? [...mapped.cached].filter((name) => table.reaches(name)) : [];
      return [
        ...(matters ? this.#read(changes[at], table) : []),
        ...reached.flatMap((name) => factsOfUnknownWrite(name)),
      ];
    });
    this.#keys = [...new Set(facts)].map(storeKeyOf);
    this.mayBeImmediate = tables.some((table) => !table.isTransactional || table.reachesOthers);
  }

  /** It is outdated once the catalog has been read again, or the ORM has discovered more classes. */
  isCurrent(known: DatabaseTables, mapped: MappedTables): boolean {
    return mapped === this.mapped && this.tables.every((table, at) => known.known(this.changes[at].table) === table);
  }

  /** The keys in the store of all facts that a statement with these values breaks. */
  keysFor(values: readonly unknown[]): string[] {
    const keys = this.#keys.slice();
    for (const rule of this.#rules) rule(values, keys);
    return keys;
  }

  /** Returns the facts that need no values, and adds rules for the others. */
  #read(change: RowChange, table: Table): string[] {
    const { inserts, updates, deletes, meetsAnyUnique } = change;
    const { name, filledColumns } = table;
    if (isUnknown(change, table)) return factsOfUnknownWrite(name, table.primaryKey);
    const facts = [Fact.table(name)];
    if (inserts) facts.push(Fact.inserts(name), Fact.insertsKnowing(name, filledColumns.length));
    for (const column of inserts ? filledColumns : []) {
      const given = inserts!.get(column);
      // A trigger may set any value.
      if (!given || table.reachesOthers) facts.push(Fact.defaults(name, column));
      else this.#rules.push(defaultsRule(name, column, given));
    }
    if (deletes) facts.push(Fact.deletes(name));
    if (meetsAnyUnique) facts.push(Fact.upserts(name));
    for (const column of updates?.keys() ?? []) facts.push(Fact.column(name, column));
    for (const [column, given] of valuesTouchedBy(change, table)) {
      if (table.columns.get(column)?.equality !== 'unknown') this.#rules.push(valuesRule(table, column, given));
    }
    return facts;
  }
}

/** By column, the values that rows get, and those that the changed rows have in their primary key. */
function valuesTouchedBy({ inserts, updates, deletes, pins = [] }: RowChange, table: Table): Values {
  const touched: Values = new Map(inserts);
  const add = (values: readonly unknown[], column: string): unknown =>
    touched.set(column, [...(touched.get(column) ?? []), ...values]);
  updates?.forEach(add);
  // A reader may know its rows by any one column of the primary key, so each of them tells which rows are changed.
  for (const key of updates || deletes ? table.primaryKey : []) {
    add(pins.find(({ column }) => column.name === key)?.values ?? [undefined], key);
  }
  return touched;
}

function valuesRule({ name, columns, primaryKey }: Table, columnName: string, given: readonly unknown[]): ValueRule {
  const [column, isKey] = [columns.get(columnName), primaryKey.includes(columnName)];
  const prefix = storeKeyOf(Fact.value(name, columnName, ''));
  const ofUnknown = [Fact.anyValue(name, columnName), ...(isKey ? [Fact.anyKey(name)] : [])].map(storeKeyOf);
  const most = isKey ? MOST_VALUES.key : MOST_VALUES.other;
  if (column && given.length === 1 && given[0] instanceof Slot) {
    // Most writes have one row, which needs no lists.
    return (values, keys) => {
      const text = fold(column, valueFor(given[0], values));
      if (text === undefined) keys.push(...ofUnknown);
      else keys.push(prefix + text);
    };
  }
  return (values, keys) => {
    const own = given.map((value) => valueFor(value, values));
    const folded = column && foldAll(column, own, most);
    if (folded) for (const text of folded) keys.push(prefix + text);
    else keys.push(...ofUnknown);
  };
}

/** The databases take a null, and MySQL also a zero, as a request for a generated key. */
function defaultsRule(table: string, column: string, given: readonly unknown[]): ValueRule {
  const key = storeKeyOf(Fact.defaults(table, column));
  const asksForDefault = (value: unknown): boolean => value == null || value === 0 || value === '0';
  return (values, keys) => {
    if (given.some((value) => asksForDefault(valueFor(value, values)))) keys.push(key);
  };
}

/** Whether the database may carry a write on to other tables, by the rules of the foreign keys that point at its own. */
function mayCascade(change: RowChange, table: Table): boolean {
  const { updates, deletes } = change;
  const doesAnything = isUnknown(change, table);
  return table.referrers.some(({ onDelete, onUpdate, parentColumns }) => {
    const columns = parentColumns.length > 0 ? parentColumns : table.primaryKey;
    const changesKey = doesAnything || columns.some((column) => updates?.has(column));
    return (follows(onDelete) && (doesAnything || deletes)) || (follows(onUpdate) && changesKey);
  });
}
