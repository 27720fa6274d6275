import { type EntityManager, type EntityMetadata, type EntityProperty, JsonType } from '@mikro-orm/core';
import { DumpError } from '../../core/errors';
import { isSameValue } from '../../core/values/read-forms';
import { readField } from '../../core/orm/entity/properties';
import { type Entity, stateOf } from '../../core/orm/entity/state';
import { schemaOf } from '../../core/orm/manager/identity-map';
import { parseIfJson } from '../../core/orm/metadata/custom-types';
import { type Field, type Shape, variantOf } from '../../core/orm/metadata/fields';
import type { Sql } from './sql';

interface JsonColumn {
  /** The entity, or an embeddable in it. */
  readonly holder: object;
  readonly field: Field;
  readonly value: unknown;
}

/** A property that holds the text of its JSON column in place of the data. */
export interface JsonText extends JsonColumn {
  readonly entity: Entity;
  readonly data: unknown;
}

/**
 * The ORM leaves it to `mysql2` to parse JSON columns, which older releases of that don't do for MariaDB. Such a value
 * would be written back as a JSON string. A column may also hold a real string, so the database is asked which it is.
 * Refuses a Type of the user's own that misreads such text.
 */
export async function jsonTextsIn(
  sql: Sql,
  entities: Iterable<Entity>,
  shapeOf: (entity: Entity) => Shape,
): Promise<JsonText[]> {
  const { em } = sql;
  if (!mayGiveJsonText(sql)) return [];
  const samples = new Map<string, string | undefined>();
  const texts: JsonText[] = [];
  for (const entity of entities) {
    const shape = shapeOf(entity);
    for (const column of jsonColumnsIn(shape, entity)) {
      const { field, value } = column;
      const isOwnType = field.prop.customType!.convertToJSValue !== JsonType.prototype.convertToJSValue;
      const data = typeof value === 'string' ? parseIfJson(value) : value;
      if (!isOwnType && data === value) continue;

      const prop = shape.meta.properties[field.loadedKeys[0]];
      const table = sql.tableName(holderOf(shape.meta, prop), schemaOf(stateOf(entity), em.config));
      const place = `${table}.${prop.fieldNames[0]}`;
      if (!samples.has(place)) {
        const sample = await textIn(sql, table, sql.name(prop.fieldNames[0]));
        samples.set(place, sample);
        if (isOwnType && sample !== undefined && !readsText(em, field.prop, sample)) refuseType(shape, field);
      }
      if (!isOwnType && samples.get(place) !== undefined) texts.push({ ...column, entity, data });
    }
  }
  return texts;
}

function mayGiveJsonText({ em, isPostgres }: Sql): boolean {
  return em.getPlatform().usesPivotTable() && em.getPlatform().convertsJsonAutomatically() && !isPostgres;
}

function jsonColumnsIn({ fields }: Shape, holder: object): JsonColumn[] {
  return fields.flatMap((field): JsonColumn[] => {
    const { formula, customType, columnTypes } = field.prop;
    const value = field.inRow && !formula ? readField(holder, field) : undefined;
    if (value == null) return [];
    if (field.inline) return jsonColumnsIn(variantOf(field, value)!, value);
    return field.role === 'value' && customType && columnTypes?.[0] === 'json' ? [{ holder, field, value }] : [];
  });
}

function holderOf(meta: EntityMetadata, { name }: EntityProperty): EntityMetadata {
  if (meta.inheritanceType !== 'tpt') return meta.root;
  let level = meta;
  while (level.tptParent && name in level.tptParent.properties) level = level.tptParent;
  return level;
}

/** A sample of a JSON column, if the driver returns it as text. A parsed string is shorter, as it has no quotes. */
async function textIn(sql: Sql, table: string, column: string): Promise<string | undefined> {
  const [row] = await sql.select(
    `select ${column} as data, char_length(${column}) as size from ${table} where ${column} is not null limit 1`,
  );
  return typeof row?.data === 'string' && [...row.data].length === Number(row.size) ? row.data : undefined;
}

/** Whether a custom Type copes with unparsed JSON: it writes it back unchanged, or reads it as it reads the data. */
function readsText(em: EntityManager, { customType }: EntityProperty, text: string): boolean {
  const type = customType!;
  const platform = em.getPlatform();
  const data = parseIfJson(text);
  try {
    const value: unknown = type.convertToJSValue(text, platform);
    const written: unknown = type.convertToDatabaseValue(value, platform);
    if (isSameValue(typeof written === 'string' ? parseIfJson(written) : written, data)) return true;
    return isSameValue(value, type.convertToJSValue(data, platform));
  } catch {
    return false;
  }
}

function refuseType({ name }: Shape, field: Field): never {
  const message =
    "This driver gives JSON columns as text, which the property's Type misreads. Let it parse a string, or use @mikro-orm/mariadb.";
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${name}.${field.name}` });
}
