import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import type { Column } from '../../database/catalog/description';
import { type Cell, type Payload, Payloads } from './payloads';
import { writesAs } from './same-value';
import type { RawRow, Sql } from './sql';
import { type Stored, storedIn, storedSql } from './stored-values';
import { levelsOf, type DescribedTable, type DescribedTables } from './described-tables';

const ROW_LOCKS = { postgresql: ' for no key update', mysql: ' for update', sqlite: '' };

/** Where one class keeps its rows in one schema: a table, or one for each level of table-per-type inheritance. */
export class EntityTables {
  readonly payloads: Payloads;
  /** One entry for each table, starting with that of the base class. */
  readonly levels: readonly EntityMetadata[];
  #described: DescribedTable[] | undefined;
  readonly #columns = new Map<string, Column | undefined>();

  constructor(
    readonly sql: Sql,
    readonly meta: EntityMetadata,
    readonly schema: string | undefined,
    readonly catalog: DescribedTables,
  ) {
    this.payloads = new Payloads(sql.em, meta);
    this.levels = levelsOf(meta);
  }

  /** What the database says of its tables, once the call has loaded that. */
  get described(): DescribedTable[] {
    this.#described ??= this.levels.flatMap((level) => this.catalog.get({ meta: level, schema: this.schema }) ?? []);
    return this.#described;
  }

  /** What the database says of one of its columns. */
  column(name: string): Column | undefined {
    if (!this.#columns.has(name)) {
      this.#columns.set(
        name,
        this.described.map(({ columnsByName }) => columnsByName.get(name.toLowerCase())).find(Boolean),
      );
    }
    return this.#columns.get(name);
  }

  get keyColumns(): string[] {
    return this.meta.getPrimaryProps().flatMap(({ fieldNames }) => fieldNames);
  }

  /** Its tables as one source for a query. */
  get source(): string {
    const { sql } = this;
    const using = this.keyColumns.map((column) => sql.name(column));
    return this.levels
      .map((level) => sql.tableName(level, this.schema))
      .reduce((joined, table) => `${joined} join ${table} using (${using.join(', ')})`);
  }

  keyCells(payload: Payload): Cell[] {
    return this.payloads.cells(payload, this.meta.primaryKeys);
  }

  async isEmpty(): Promise<boolean> {
    const table = this.sql.tableName(this.levels[0], this.schema);
    return (await this.sql.select(`select 1 as found from ${table} limit 1`)).length === 0;
  }

  /** For each key, the rows whose `by` properties have those values. Only the `wanted` properties are selected. */
  find(
    keys: readonly (readonly Cell[])[],
    by: readonly string[],
    wanted: readonly EntityProperty[],
  ): Promise<RawRow[][]> {
    const { sql, meta } = this;
    const isByKey = by.every((name) => meta.primaryKeys.includes(name));
    const from = isByKey ? sql.tableName(this.levels[0], this.schema) : this.source;
    const columns = wanted.flatMap((prop) => sql.columnsOf(prop));
    return sql.find(from, [...new Set(columns)], keys);
  }

  /** These columns of the rows with these keys, as they are stored. `undefined` for a row that is not found. */
  async readStored(
    keys: readonly (readonly Cell[])[],
    columns: readonly string[],
    { lock = false, asBytes = false } = {},
  ): Promise<(Stored[] | undefined)[]> {
    const { sql } = this;
    const dialect = sql.dialect!;
    const types = columns.map((column) => this.column(column)?.type ?? '');
    const list = columns.map((column, at) => `${storedSql(dialect, sql.name(column), types[at], asBytes)} as c${at}`);
    const end = lock ? ROW_LOCKS[dialect] : '';
    const rows = await sql.findByKey(this.source, list, keys, end);
    return rows.map((row) => row && types.map((type, at) => storedIn(dialect, row[`c${at}`] as string | null, type)));
  }

  /** Whether writing a payload's value to the column gives this stored value. */
  writesAs(column: string, value: unknown, stored: Stored): boolean {
    return writesAs(value, stored, this.column(column)?.type ?? '', this.sql.dialect!, this.sql.em.getPlatform());
  }

  /** Whether the table of this level has the property's columns. */
  isIn(level: EntityMetadata, name: string): boolean {
    if (this.meta.inheritanceType !== 'tpt' || this.meta.primaryKeys.includes(name)) return true;
    return (level.ownProps ?? level.props).some((prop) => prop.name === name);
  }

  /** What the database says of a property's first column. */
  columnOf(name: string): Column | undefined {
    return this.column(this.meta.properties[name]?.fieldNames?.[0] ?? name);
  }
}

/** The tables of each class and schema that one call works with. */
export class TablesByClass {
  readonly #all = new Map<EntityMetadata, Map<string | undefined, EntityTables>>();

  constructor(
    private readonly sql: Sql,
    readonly catalog: DescribedTables,
  ) {}

  of(meta: EntityMetadata, schema: string | undefined): EntityTables {
    const bySchema = this.#all.get(meta) ?? new Map<string | undefined, EntityTables>();
    if (!bySchema.has(schema)) {
      this.#all.set(meta, bySchema.set(schema, new EntityTables(this.sql, meta, schema, this.catalog)));
    }
    return bySchema.get(schema)!;
  }
}
