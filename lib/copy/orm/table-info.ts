import type { EntityMetadata } from '@mikro-orm/core';
import { chunksOf } from '../../core/chunks';
import type { RawRow, Sql } from './sql';
import { TABLE_QUERIES } from './table-queries';

export interface ColumnInfo {
  /** As the database spells it, in lower case: `character varying(20)`, or `int(10) unsigned`. */
  readonly type: string;
  readonly nullable: boolean;
  /** An identity column that is `generated always`. */
  readonly always: boolean;
  /** A generated column, which no statement may set. */
  readonly computed: boolean;
  /** Gets its default from a sequence or a counter. */
  readonly counts: boolean;
  /** Has MySQL's `on update current_timestamp`. */
  readonly touched: boolean;
  /** Compares text without regard to case. */
  readonly folds: boolean;
}

export interface ForeignKeyInfo {
  readonly columns: readonly string[];
  /** The `id` of the table that it points at, and that table's name for a query. */
  readonly target: string;
  readonly targetTable: string;
  readonly targetColumns: readonly string[];
  /** Known to be checked only at the commit. */
  readonly deferred: boolean;
}

/** What the database says of a table, which is often more than the mapping does. Column names are in lower case. */
export interface TableInfo {
  readonly id: string;
  readonly name: string;
  readonly columns: ReadonlyMap<string, ColumnInfo>;
  readonly foreignKeys: ForeignKeyInfo[];
  readonly uniques: string[][];
  /** Whether an update may fire a trigger. */
  readonly hasTriggers: boolean;
  /** The name of its storage engine, if that can't roll back. */
  readonly fixedEngine: string | undefined;
}

/** A class that has a table of its own, and the schema that it is wanted in. */
export type Place = readonly [meta: EntityMetadata, schema: string | undefined];

/** SQLite takes 500 terms in a compound select. */
const TABLES_PER_QUERY = 400;

/** The tables that one call works with. It is never kept longer, because a migration may run at any time. */
export class TableInfos {
  readonly #byName = new Map<string, TableInfo | undefined>();

  constructor(
    private readonly sql: Sql,
    private readonly withKeys: boolean,
  ) {}

  get all(): TableInfo[] {
    return [...this.#byName.values()].filter((table) => table !== undefined);
  }

  /** `undefined` for a table that is not loaded or doesn't exist, and for a database of another dialect. */
  get([meta, schema]: Place): TableInfo | undefined {
    return this.sql.dialect && this.#byName.get(this.sql.tableName(meta, schema));
  }

  async load(places: readonly Place[]): Promise<void> {
    const { sql } = this;
    if (!sql.dialect) return;
    const fresh = new Map(places.map((place) => [sql.tableName(...place), place]));
    for (const name of this.#byName.keys()) fresh.delete(name);
    for (const name of fresh.keys()) this.#byName.set(name, undefined);
    const quote = (text: string): string => sql.em.getPlatform().quoteValue(text);
    const spaceOf = ([, [meta, schema]]: [string, Place]): string => {
      const name = sql.em.getDriver().getSchemaName(meta, { schema: schema ?? sql.em.schema });
      return sql.dialect !== 'mysql' ? "''" : name ? quote(name) : 'database()';
    };
    for (const some of splitBy([...fresh], spaceOf).flatMap((group) => chunksOf(group, TABLES_PER_QUERY))) {
      const space = spaceOf(some[0]);
      const wanted = some
        .map(
          ([label, [meta]]) => `select ${quote(label)} as label, ${space} as space, ${quote(meta.tableName)} as name`,
        )
        .join(' union all ');
      const ask = (kind: 'columns' | 'keys'): Promise<RawRow[]> =>
        sql.select(TABLE_QUERIES[sql.dialect!][kind](wanted).replaceAll(':space', space).trim());
      for (const rows of splitBy(await ask('columns'), ({ label }) => label)) this.#addTable(rows);
      const keys = this.withKeys ? await ask('keys') : [];
      for (const rows of splitBy(keys, ({ label, name }) => JSON.stringify([label, name]))) this.#addKey(rows);
    }
  }

  #addTable(rows: readonly RawRow[]): void {
    const [{ label, id, triggers, fixed_engine: engine }] = rows;
    const columns = rows.map((row): [string, ColumnInfo] => [
      lower(row.name),
      {
        type: lower(row.type),
        nullable: isOn(row.nullable),
        always: isOn(row.always),
        computed: isOn(row.computed),
        counts: isOn(row.counts),
        touched: isOn(row.touched),
        folds: isOn(row.folds),
      },
    ]);
    this.#byName.set(String(label), {
      id: String(id),
      name: String(label),
      columns: new Map(columns),
      foreignKeys: [],
      uniques: [],
      hasTriggers: isOn(triggers),
      fixedEngine: (engine as string | null) ?? undefined,
    });
  }

  #addKey(rows: readonly RawRow[]): void {
    const [{ label, target, target_table: targetTable, later }] = rows;
    const [table, columns] = [this.#byName.get(String(label)), rows.map(({ own }) => lower(own))];
    if (typeof target !== 'string') return void table?.uniques.push(columns);
    const targetColumns = rows.map(({ other }) => lower(other));
    table?.foreignKeys.push({
      columns,
      target,
      targetTable: String(targetTable),
      targetColumns,
      deferred: isOn(later),
    });
  }
}

function splitBy<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  const keys = items.map(keyOf);
  return [...new Set(keys)].map((key) => items.filter((_, index) => keys[index] === key));
}

function isOn(flag: unknown): boolean {
  return Number(flag) === 1;
}

function lower(name: unknown): string {
  return String(name).toLowerCase();
}

/** The classes whose tables hold a class's rows, base first: one, or one for each level of table-per-type inheritance. */
export function levelsOf(meta: EntityMetadata): EntityMetadata[] {
  if (meta.inheritanceType !== 'tpt') return [meta.root];
  return [...(meta.tptParent ? levelsOf(meta.tptParent) : []), meta];
}

/** The tables of these classes, and of every class that their relations lead to, however far. */
export function placesAround(metas: Iterable<EntityMetadata>, schema: string | undefined): Place[] {
  const all = new Set(metas);
  for (const { relations } of all) {
    for (const { targetMeta } of relations) if (targetMeta && !targetMeta.embeddable) all.add(targetMeta);
  }
  return [...all].flatMap((meta) => (meta.virtual ? [] : levelsOf(meta).map((level): Place => [level, schema])));
}
