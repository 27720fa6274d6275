import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { groupsOf } from '../../core/model/groups';
import { metadataOf } from '../../core/orm/metadata/classes';
import { CATALOG_READERS } from '../../database/catalog/readers';
import type { LeftBehind } from '../call-options';
import { keyColumnsOf, type MappedTable, tablesOfClass } from '../orm/described-tables';
import { isOwnPivot, pivotMetaOf } from '../orm/pivots';
import type { Sql } from '../orm/sql';
import type { TablesByClass } from '../orm/tables-by-class';
import type { ExtractReader } from './extract-reader';

const VALUE_KINDS = [ReferenceKind.SCALAR, ReferenceKind.EMBEDDED];

/** The columns and foreign keys of the copied tables that the mapping lacks, and with `isWhole` the tables too. */
export async function leftBehindBy({ rows, tables }: ExtractReader, isWhole: boolean): Promise<LeftBehind> {
  const { sql, catalog } = tables;
  if (!sql.dialect) return { tables: [], columns: [], foreignKeys: [] };
  const copied: MappedTable[] = [];
  for (const group of groupsOf(rows.loaded(), ({ plan, address }) => tables.of(plan.meta, address.schema))) {
    const [{ plan, address }] = group;
    copied.push(...tablesOfClass(plan.meta, address.schema));
    for (const { prop, relation } of new Set(group.flatMap(({ members }) => [...(members?.keys() ?? [])]))) {
      const meta = relation === 'm:n' ? pivotMetaOf(prop, sql.em.config) : undefined;
      if (meta) copied.push({ meta, schema: meta.schema === '*' ? address.schema : undefined });
    }
  }
  await catalog.load(copied);

  const columns = new Set<string>();
  const foreignKeys = new Set<string>();
  const metas = metadataOf(sql.em.config).filter(({ embeddable, virtual }) => !embeddable && !virtual);
  for (const mapped of copied) {
    const table = catalog.get(mapped);
    if (!table) continue;
    const props = metas.filter(({ tableName }) => tableName === mapped.meta.tableName).flatMap(({ props }) => props);
    const relations = props.filter(isForeignKey);
    const values = props.filter(({ kind, formula }) => !formula && VALUE_KINDS.includes(kind));
    const known = columnsOf([...relations, ...values]);
    const written = isOwnPivot(mapped.meta) ? known : columnsOf([...relations, ...values].filter(isPersisted));
    const followed = new Set(relations.map(({ fieldNames }) => sorted(fieldNames)));
    if (mapped.meta.tptParent) {
      followed.add(sorted(keyColumnsOf(mapped.meta)));
    }
    for (const { name, spelling, isGenerated } of table.columns) {
      const place = `${table.spelling.name}.${spelling}`;
      if (!known.has(name)) columns.add(place);
      else if (!written.has(name) && !isGenerated) columns.add(`${place} (persist: false)`);
    }
    for (const key of table.foreignKeys.filter((own) => !followed.has(sorted(own.columns)))) {
      foreignKeys.add(`${table.spelling.name} (${key.columns.join(', ')}) to ${key.spelling.parent.name}`);
    }
  }
  return {
    tables: isWhole ? await tablesLeftBy(tables, metas) : [],
    columns: [...columns].sort(),
    foreignKeys: [...foreignKeys].sort(),
  };
}

async function tablesLeftBy(tables: TablesByClass, metas: readonly EntityMetadata[]): Promise<string[]> {
  const { sql } = tables;
  const links = metas
    .flatMap(({ props }) => props)
    .filter(({ kind, owner }) => kind === ReferenceKind.MANY_TO_MANY && owner);
  const filled = new Set(links.filter(isPersisted).map((prop) => pivotMetaOf(prop, sql.em.config)?.tableName));
  const copied = metas.filter((meta) => !isOwnPivot(meta) || filled.has(meta.tableName));
  return [
    ...new Set([...(await unmappedTablesOf(sql, copied)), ...(await tablesInOtherSchemas(tables, copied))]),
  ].sort();
}

/** A class with `schema: '*'` is read in one schema only. */
async function tablesInOtherSchemas(
  { sql, catalog }: TablesByClass,
  metas: readonly EntityMetadata[],
): Promise<string[]> {
  const names = metas.flatMap(({ schema, tableName }) => (schema === '*' && tableName ? tableName : []));
  if (!sql.isPostgres || names.length === 0) return [];
  const mapped = metas
    .filter(({ tableName }) => names.includes(tableName))
    .map((meta) => ({ meta, schema: undefined }));
  await catalog.load(mapped);
  const read = mapped
    .flatMap((table) => catalog.get(table)?.spelling ?? [])
    .map(({ schema, name }) => `${schema}.${name}`);
  const found = await sql.select(
    `select nspname || '.' || relname as name from pg_class join pg_namespace n on n.oid = relnamespace
     where relname in (?) and relkind in ('r', 'p') and not relispartition and relpersistence <> 't'`,
    [names],
  );
  return found.map(({ name }) => String(name)).filter((name) => !read.includes(name));
}

/** Looks in each schema that has a mapped table. */
async function unmappedTablesOf(sql: Sql, metas: readonly EntityMetadata[]): Promise<string[]> {
  const mapped = metas.filter(({ tableName }) => tableName).map((meta) => sql.unquotedTableName(meta, undefined));
  const fold = (name: string): string => (sql.dialect === 'sqlite' ? name.toLowerCase() : name);
  const unmapped: string[] = [];
  const schemas = new Set(mapped.map(({ schema }) => schema));
  for (const schema of schemas) {
    for (const table of await CATALOG_READERS[sql.dialect!].list(schema, sql.ask)) {
      const isMapped = mapped.some(
        (own) => fold(own.name) === fold(table.name) && (own.schema === schema || own.schema === table.schema),
      );
      if (!isMapped) unmapped.push(schema ? `${schema}.${table.name}` : table.name);
    }
  }
  return unmapped;
}

/** In version 6.4, a pivot table's many-to-one may not be marked as an owner. */
function isForeignKey({ kind, owner, fieldNames, formula }: EntityProperty): boolean {
  const isOwningSide = kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && owner);
  return isOwningSide && !formula && fieldNames !== undefined;
}

function isPersisted({ persist, primary }: EntityProperty): boolean {
  return persist !== false || Boolean(primary);
}

function columnsOf(props: readonly EntityProperty[]): Set<string> {
  return new Set(props.flatMap(({ fieldNames = [] }) => fieldNames.map(lowerCased)));
}

function lowerCased(name: string): string {
  return name.toLowerCase();
}

function sorted(columns: readonly string[]): string {
  return columns.map(lowerCased).sort().join();
}
