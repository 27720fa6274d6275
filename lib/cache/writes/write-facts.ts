import { type Column, columnNamesOf, type Table, type TableMap } from '../../orm/cache/table-map';
import type { DriverWrite } from '../../orm/cache/driver-writes';
import { targetTableOf, type Write } from '../../orm/transactions/statements';
import { propertyNamed, valuesPinned } from '../facts/conditions';
import { Fact, foldValues } from '../facts/fact-names';
import { tablesNamedIn } from '../facts/sql-names';

const CHANGES_ROWS = new Set(['insert', 'update', 'delete', 'replace', 'merge', 'with', 'truncate']);
/** Past this many, one transaction's facts about a table give way to the one for unknown rows. */
const MOST_FINE_FACTS = 1000;

/** Gathers the facts that a transaction's writes break. */
export class BrokenFacts {
  #everything = false;
  /** `undefined` for a table whose rows are unknown. */
  readonly #byTable = new Map<Table, Set<string> | undefined>();

  constructor(private readonly tables: TableMap) {}

  /** The facts of the tables that pass the test. */
  list(isCached: (table: Table) => boolean): string[] {
    if (this.#everything) return [Fact.everything];
    return [...this.#byTable].flatMap(([table, facts]) =>
      isCached(table) ? [Fact.table(table), ...(facts ?? [Fact.rows(table)])] : [],
    );
  }

  /** The names in a statement bound what it writes, and the driver's arguments narrow that down. */
  add(write: Write, call: DriverWrite | undefined): void {
    const table = call && this.tables.of(call.meta);
    if (
      call?.verb === write.verb &&
      table?.key &&
      !table.isView &&
      table === this.tables.named(targetTableOf(write) ?? '')
    ) {
      this.#addRows(table, call);
      return;
    }
    const named = [...tablesNamedIn(write.code, this.tables)];
    if (!CHANGES_ROWS.has(write.verb) || named.some(({ isView }) => isView)) this.#everything = true;
    const onlyAdds = write.verb === 'insert' && !/\b(update|replace)\b/i.test(write.code);
    for (const table of named) this.addUnknown(table, !onlyAdds);
  }

  /** With `spreads`, also in every table that a foreign key may carry the write to. */
  addUnknown(table: Table, spreads: boolean): void {
    const reached = new Set([table]);
    for (const next of reached) {
      this.#byTable.set(next, undefined);
      if (spreads) for (const dependent of next.dependents.keys()) reached.add(dependent);
    }
  }

  #addRows(table: Table, { verb, meta, wheres, rows }: DriverWrite): void {
    if (verb === 'delete') this.#cascade(table);
    else if (verb === 'insert') this.#break(table, Fact.inserts(table));
    if (verb !== 'insert') {
      const pinned = (column: Column): string[] | undefined =>
        wheres.length > 0 ? foldValues(column, valuesPinned(meta, wheres, column.name)) : undefined;
      // An entry knows the rows of a pivot table by either end, and not by their own key.
      const ends = table.pivot ? [...table.columns.values()].filter(({ isKey }) => isKey) : [];
      for (const column of new Set([table.key!, ...ends])) {
        const values = pinned(column);
        if (values || table.pivot === 'plain' || column !== table.key) this.#breakValues(table, column, values);
        else this.addUnknown(table, false);
      }
    }
    for (const row of rows) {
      const values = valuesOf(row, meta);
      if (values) this.#addValues(table, values, verb === 'insert');
      else this.addUnknown(table, verb !== 'insert');
    }
  }

  #addValues(table: Table, values: ReadonlyMap<string, unknown>, inserts: boolean): void {
    for (const column of table.columns.values()) {
      const value = values.get(column.name);
      // The database takes a null, and MySQL a zero, as a request for a generated key.
      const filled = inserts
        ? column.filledOnInsert && (value == null || value === 0 || value === '0')
        : column.filledOnUpdate;
      if (!values.has(column.name) && !filled) continue;
      if (column.isKey) this.#breakValues(table, column, filled ? undefined : foldValues(column, [value ?? null]));
      if (inserts) continue;
      this.#break(table, Fact.column(table, column.name));
      if (column.isReferenced) this.addUnknown(table, true);
    }
  }

  #cascade(table: Table): void {
    const reached = new Set([table]);
    for (const next of reached) {
      for (const [dependent, follows] of next.dependents) {
        if (!follows) continue;
        // An entry holds both ends of each pair that it has read, so it learns of this from them.
        if (dependent.pivot === 'plain') this.#break(dependent);
        else this.addUnknown(dependent, false);
        reached.add(dependent);
      }
    }
  }

  #breakValues(table: Table, column: Column, values: readonly string[] | undefined): void {
    this.#break(table, values ? undefined : Fact.anyValue(table, column));
    for (const value of values ?? []) this.#break(table, Fact.value(table, column, value));
  }

  #break(table: Table, fact?: string): void {
    if (!this.#byTable.has(table)) this.#byTable.set(table, new Set());
    const facts = this.#byTable.get(table);
    if (fact && facts && facts.add(fact).size > MOST_FINE_FACTS) this.#byTable.set(table, undefined);
  }
}

const UNKNOWN = Symbol('unknown');

/** By column. `undefined` if the row names something whose columns can't be told. */
function valuesOf(row: object, meta: DriverWrite['meta']): Map<string, unknown> | undefined {
  const values = new Map<string, unknown>();
  for (const name of Reflect.ownKeys(row)) {
    const prop = typeof name === 'string' ? propertyNamed(meta, name) : undefined;
    const [value, columns] = [Reflect.get(row, name) as unknown, columnNamesOf(prop)];
    if (columns.length === 0 && (!prop || prop.targetMeta?.embeddable)) return undefined;
    const parts = columns.length === 1 ? [value] : Array.isArray(value) ? (value.flat(Infinity) as unknown[]) : [];
    columns.forEach((column, index) => {
      const part = parts.length === columns.length ? parts[index] : value === null ? null : UNKNOWN;
      values.set(column, values.has(column) && values.get(column) !== part ? UNKNOWN : part);
    });
  }
  return values;
}
