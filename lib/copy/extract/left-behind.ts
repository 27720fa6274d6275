import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { groupsOf } from '../../core/model/groups';
import { metadataOf } from '../../core/orm/metadata/classes';
import { CATALOG_READERS } from '../../database/catalog/readers';
import type { LeftBehind } from '../call-options';
import { type MappedTable, tablesOfClass } from '../orm/described-tables';
import { pivotMetaOf } from '../orm/pivots';
import type { Sql } from '../orm/sql';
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
    const known = new Set([...relations, ...values].flatMap(({ fieldNames = [] }) => fieldNames.map(lowerCased)));
    const followed = new Set(relations.map(({ fieldNames }) => sorted(fieldNames)));
    if (mapped.meta.tptParent) {
      followed.add(sorted(mapped.meta.getPrimaryProps().flatMap(({ fieldNames }) => fieldNames)));
    }
    for (const { name, spelling } of table.columns) {
      if (!known.has(name)) columns.add(`${table.spelling.name}.${spelling}`);
    }
    for (const key of table.foreignKeys.filter((own) => !followed.has(sorted(own.columns)))) {
      foreignKeys.add(`${table.spelling.name} (${key.columns.join(', ')}) to ${key.spelling.parent.name}`);
    }
  }
  return {
    tables: isWhole ? await unmappedTablesOf(sql, metas) : [],
    columns: [...columns].sort(),
    foreignKeys: [...foreignKeys].sort(),
  };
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
  return unmapped.sort();
}

/** In version 6.4, a pivot table's many-to-one may not be marked as an owner. */
function isForeignKey({ kind, owner, fieldNames, formula }: EntityProperty): boolean {
  const isOwningSide = kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && owner);
  return isOwningSide && !formula && fieldNames !== undefined;
}

function lowerCased(name: string): string {
  return name.toLowerCase();
}

function sorted(columns: readonly string[]): string {
  return columns.map(lowerCased).sort().join();
}
