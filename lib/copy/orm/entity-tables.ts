import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { statementChunksOf } from '../statement-chunks';
import type { CatalogColumn, ForeignKey } from '../../database/catalog/description';
import { findEach, findSpelled, isAnyKey, isKey, type Key } from './key-lookup';
import type { Field } from '../../core/orm/metadata/fields';
import { type Cell, type Payload, Payloads } from './payloads';
import { writesAs } from './same-value';
import type { RawRow } from '../../database/orm/client';
import type { Sql } from './sql';
import { type Stored, storedIn, storedSql } from './stored-values';
import { keyColumnsOf, levelsOf, type DescribedTable, type DescribedTables } from './described-tables';

const ROW_LOCKS = { postgresql: ' for no key update', mysql: ' for update', sqlite: '' };

/** Where one class keeps its rows in one schema: a table, or one for each level of table-per-type inheritance. */
export class EntityTables {
  readonly payloads: Payloads;
  /** One entry for each table, starting with that of the base class. */
  readonly levels: readonly EntityMetadata[];
  /** The columns that its properties map, in lower case. */
  readonly mappedColumns: ReadonlySet<string>;
  /** The columns that the mapping fills with JSON, which some databases keep as text. */
  readonly jsonColumns: ReadonlySet<string>;
  #described: DescribedTable[] | undefined;
  readonly #columns = new Map<string, CatalogColumn | undefined>();

  constructor(
    readonly sql: Sql,
    readonly meta: EntityMetadata,
    readonly schema: string | undefined,
    readonly catalog: DescribedTables,
  ) {
    this.payloads = new Payloads(sql.em, meta);
    this.levels = levelsOf(meta);
    const { stored } = this.payloads;
    const isJson = ({ kind, columnTypes }: EntityProperty): boolean =>
      kind === ReferenceKind.EMBEDDED || /^jsonb?$/.test(columnTypes?.[0] ?? '');
    this.mappedColumns = new Set(stored.flatMap(({ fieldNames }) => fieldNames).map((name) => name.toLowerCase()));
    this.jsonColumns = new Set(stored.filter(isJson).map(({ fieldNames }) => fieldNames[0]));
  }

  /** What the database says of its tables, once the call has loaded that. */
  get described(): DescribedTable[] {
    this.#described ??= this.levels.flatMap((level) => this.catalog.get({ meta: level, schema: this.schema }) ?? []);
    return this.#described;
  }

  /** What the database says of one of its columns. */
  column(name: string): CatalogColumn | undefined {
    if (!this.#columns.has(name)) {
      this.#columns.set(
        name,
        this.described.map(({ columnsByName }) => columnsByName.get(name.toLowerCase())).find(Boolean),
      );
    }
    return this.#columns.get(name);
  }

  /** A column with the name of its table, for a message. */
  placeOf(column: string): string {
    const table = this.described.find(({ columnsByName }) => columnsByName.has(column.toLowerCase()));
    return `${table?.spelling.name ?? this.meta.tableName}.${column}`;
  }

  get foreignKeys(): ForeignKey[] {
    return this.described.flatMap(({ foreignKeys }) => foreignKeys);
  }

  get keyColumns(): string[] {
    return keyColumnsOf(this.meta);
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
  find(keys: readonly Key[], by: readonly string[], wanted: readonly EntityProperty[]): Promise<RawRow[][]> {
    const { sql, meta } = this;
    const isByKey = by.every((name) => meta.primaryKeys.includes(name));
    const from = isByKey ? sql.tableName(this.levels[0], this.schema) : this.source;
    const columns = wanted.flatMap((prop) => sql.columnsOf(prop));
    return findEach(sql, { from, columns: [...new Set(columns)] }, keys);
  }

  /** For each key, these columns of the rows that have it, as they are stored. */
  async readStored(
    keys: readonly Key[],
    columns: readonly string[],
    { lock = false, asBytes = false } = {},
  ): Promise<Stored[][][]> {
    const { sql } = this;
    const dialect = sql.dialect!;
    const types = columns.map((column) => this.column(column)?.type ?? '');
    const aliases = columns.map((_, at) => `c${at}`);
    const list = columns.map(
      (column, at) => `${storedSql(dialect, sql.name(column), types[at], asBytes)} as ${aliases[at]}`,
    );
    const found = await findSpelled(
      sql,
      { from: this.source, columns: list, end: lock ? ROW_LOCKS[dialect] : '' },
      keys,
    );
    const storedOf = (row: RawRow): Stored[] =>
      types.map((type, at) => storedIn(dialect, row[aliases[at]] as string | null, type));
    return found.map((rows) => rows.map(storedOf));
  }

  /** Asks the database whether each row's column has the value that a text spells. Only a size such as `(6,2)` is not applied to the text. */
  async hasValues(rows: readonly { key: Key; text: string }[], column: string): Promise<boolean[]> {
    const { sql } = this;
    const name = sql.name(column);
    let test = sql.isPostgres ? `${name} = ?` : `${name} <=> ?`;
    // Not every type of PostgreSQL has an equality. The `case` gives the text the column's type.
    if (sql.isPostgres && !this.column(column)?.type.includes('(')) {
      test = `(case when true then ? else ${name} end)::text = ${name}::text`;
    }
    const same = new Set<number>();
    for (const some of statementChunksOf([...rows.entries()], undefined, sql.packetSize)) {
      const params: unknown[] = [];
      const cases = some.map(([index, { key, text }]) => {
        const condition = isKey(sql, key, params);
        params.push(text);
        return `when ${condition} and ${test} then ${index}`;
      });
      const where = isAnyKey(
        sql,
        some.map(([, { key }]) => key),
        params,
      );
      const found = await sql.select(
        `select case ${cases.join(' ')} else -1 end as place from ${this.source} where ${where}`,
        params,
      );
      for (const { place } of found) same.add(Number(place));
    }
    return rows.map((_, index) => same.has(index));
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

  columnsOf({ loadedKeys: [name] }: Field): string[] {
    return this.meta.properties[name].fieldNames;
  }

  /** What the database says of a property's first column. */
  columnOf(name: string): CatalogColumn | undefined {
    return this.column(this.meta.properties[name]?.fieldNames?.[0] ?? name);
  }
}
