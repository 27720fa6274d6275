import { isDeepStrictEqual } from 'node:util';
import { type EntityManager, type EntityMetadata, types } from '@mikro-orm/core';
import { queryChunksOf } from '../../core/chunks';
import { isDate } from '../../core/values/built-ins';
import { hasListeners } from '../../core/orm/entity/instances';
import { readField } from '../../core/orm/entity/properties';
import { type Entity, IS_VERSION_6, type Snapshot, stateOf } from '../../core/orm/entity/state';
import type { Field, Shape } from '../../core/orm/metadata/fields';
import type { Sql } from './sql';

type Key = string | number | bigint;

/** Whether a query does no more to make such an entity than to put each column into its property. */
export function isPlainlyHydrated(em: EntityManager, { meta, fields, byName }: Shape): boolean {
  return (
    hasPlainKey(meta) &&
    !meta.forceConstructor &&
    !em.config.get('forceUndefined') &&
    !hasListeners(em, 'onInit', meta) &&
    !hasListeners(em, 'onLoad', meta) &&
    meta.props.every(({ name, hydrate }) => byName.has(name) || hydrate === false) &&
    fields.every(isPlainField)
  );
}

function hasPlainKey(meta: EntityMetadata): boolean {
  const [{ targetMeta, customType, runtimeType }, ...more] = meta.getPrimaryProps();
  const isPlainType = customType ? customType.constructor === types.bigint : /^(number|string)$/.test(runtimeType);
  return more.length === 0 && !targetMeta && isPlainType && !meta.root.discriminatorColumn && !meta.inheritanceType;
}

function isPlainField({ role, prop, type, inRow, targets }: Field): boolean {
  if (prop.eager || prop.lazy || prop.formula || prop.getter || prop.setter || role === 'embedded') return false;
  if (role === 'many') return true;
  if (role === 'one') return inRow && !prop.polymorphic && !prop.targetKey && hasPlainKey(targets[0]);
  return inRow && !type.conversion && !prop.targetMeta;
}

/** For each key, the values that a query would give an entity of a plainly hydrated class. A relation has a key. */
export async function readPlainRows(
  sql: Sql,
  { meta, fields }: Shape,
  schema: string | undefined,
  keys: readonly unknown[],
): Promise<(Snapshot | undefined)[]> {
  const { em } = sql;
  const platform = em.getPlatform();
  const key = fields.find(({ primary }) => primary)!;
  const columns = fields.filter(({ role }) => role !== 'many');
  const conversions = columns.flatMap(({ name, prop, type, targets }): [string, (saved: never) => unknown][] => {
    const { customType } = targets[0]?.getPrimaryProps()[0] ?? prop;
    if (customType) return [[name, (saved): unknown => customType.convertToJSValue(saved, platform)]];
    const isMoment = type.kind === 'date' && !platform.isNumericProperty(prop);
    return isMoment ? [[name, (saved) => (isDate(saved) ? saved : new Date(saved))]] : [];
  });

  const list = columns.flatMap(({ prop }) => sql.columnsOf(prop)).join(', ');
  const query = `select ${list} from ${sql.tableName(meta, schema)} where ${sql.name(key.prop.fieldNames[0])} in (?)`;
  const toData = em.getComparator().getResultMapper((IS_VERSION_6 ? meta.className : meta) as never);
  const byKey = new Map<string, Snapshot>();
  for (const raw of await sql.select(query, [key.prop.customType ? keys.map(String) : keys])) {
    const row = toData(raw) as Snapshot;
    for (const [name, convert] of conversions) if (row[name] !== null) row[name] = convert(row[name] as never);
    byKey.set(String(row[key.name]), row);
  }
  return keys.map((part) => byKey.get(String(part)));
}

/** Whether the database has a row for each of these instances of a plainly hydrated class, with just their values. */
export async function areAsInDatabase(
  sql: Sql,
  shape: Shape,
  schema: string | undefined,
  entities: readonly Entity[],
): Promise<boolean> {
  const key = shape.fields.find(({ primary }) => primary)!;
  const columns = shape.fields.filter(({ role }) => role !== 'many');
  const isSame = (field: Field, entity: Entity, row: Snapshot): boolean => {
    const [value, read] = [readField(entity, field), row[field.name]];
    if (value == null || read == null) return value === null && read === null;
    if (field.role === 'one') return `${stateOf(value).getPrimaryKey() as Key}` === `${read as Key}`;
    if (typeof read !== 'object') return Object.is(read, value);
    // A database may sort the keys of a JSON object.
    return (
      isDeepStrictEqual(read, value) && (field.type.kind !== 'any' || JSON.stringify(read) === JSON.stringify(value))
    );
  };
  for (const some of queryChunksOf(entities, 'simple')) {
    const rows = await readPlainRows(
      sql,
      shape,
      schema,
      some.map((entity) => entity[key.name]),
    );
    if (!rows.every((row, index) => row && columns.every((field) => isSame(field, some[index], row)))) return false;
  }
  return true;
}
