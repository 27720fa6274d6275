import type { EntityMetadata } from '@mikro-orm/core';
import type { CatalogColumn, Description, Spelling } from '../../database/catalog/description';
import { CATALOG_READERS } from '../../database/catalog/readers';
import type { Sql } from './sql';

/** What the database says of a mapped table, which is often more than the mapping does. */
export interface DescribedTable extends Description {
  /** As the ORM's statements name it, in quotes. */
  readonly name: string;
  /** By their names in lower case. */
  readonly columnsByName: ReadonlyMap<string, CatalogColumn>;
}

/** A class that has a table of its own, and the schema that it is wanted in. */
export interface MappedTable {
  readonly meta: EntityMetadata;
  readonly schema: string | undefined;
}

/** The tables that one call works with. It is never kept longer, because a migration may run at any time. */
export class DescribedTables {
  readonly #byName = new Map<string, DescribedTable | undefined>();

  constructor(private readonly sql: Sql) {}

  /** `undefined` for a table that is not loaded or doesn't exist, and for a database of another dialect. */
  get({ meta, schema }: MappedTable): DescribedTable | undefined {
    return this.sql.dialect && this.#byName.get(this.sql.tableName(meta, schema));
  }

  async load(tables: readonly MappedTable[]): Promise<void> {
    const { sql } = this;
    if (!sql.dialect) return;
    const fresh = new Map(tables.map((table) => [sql.tableName(table.meta, table.schema), table]));
    for (const name of this.#byName.keys()) fresh.delete(name);
    if (fresh.size === 0) return;
    const wanted = [...fresh.values()].map(({ meta, schema }) => sql.unquotedTableName(meta, schema));
    const descriptions = await CATALOG_READERS[sql.dialect].describe(wanted, sql.ask);
    for (const [index, name] of [...fresh.keys()].entries()) {
      const description = descriptions[index];
      const columnsByName = new Map(description?.columns.map((column) => [column.name, column]));
      this.#byName.set(name, description && { ...description, name, columnsByName });
    }
  }
}

/** The classes whose tables hold a class's rows, base first: one, or one for each level of table-per-type inheritance. */
export function levelsOf(meta: EntityMetadata): EntityMetadata[] {
  if (meta.inheritanceType !== 'tpt') return [meta.root];
  return [...(meta.tptParent ? levelsOf(meta.tptParent) : []), meta];
}

export function keyColumnsOf(meta: EntityMetadata): string[] {
  return meta.getPrimaryProps().flatMap(({ fieldNames }) => fieldNames);
}

export function tablesOfClass(meta: EntityMetadata, schema: string | undefined): MappedTable[] {
  return levelsOf(meta).map((level) => ({ meta: level, schema }));
}

/** The tables of these classes, and of every class that their relations lead to, however far. */
export function tablesAround(metas: Iterable<EntityMetadata>, schema: string | undefined): MappedTable[] {
  const all = new Set(metas);
  for (const { relations } of all) {
    for (const { targetMeta } of relations) if (targetMeta && !targetMeta.embeddable) all.add(targetMeta);
  }
  return [...all].flatMap((meta) => (meta.virtual ? [] : tablesOfClass(meta, schema)));
}

/** SQLite keeps a parent's name as the foreign key's definition spells it. */
export function isSameTable(a: Spelling, b: Spelling, { dialect }: Sql): boolean {
  if (a.schema !== b.schema) return false;
  return dialect === 'sqlite' ? a.name.toLowerCase() === b.name.toLowerCase() : a.name === b.name;
}
