import { isDeepStrictEqual } from 'node:util';
import { type EntityManager, type EntityMetadata, types } from '@mikro-orm/core';
import { queryChunksOf } from '../../chunks';
import { hasListeners } from '../entity/instances';
import { readField } from '../entity/properties';
import { type Entity, IS_VERSION_6, type Snapshot, stateOf } from '../entity/state';
import type { Field, Shape } from '../metadata/fields';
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

/** Whether the database has a row for each of these instances of a plainly hydrated class, with just their values. */
export async function areAsInDatabase(
  sql: Sql,
  { meta, fields }: Shape,
  schema: string | undefined,
  entities: readonly Entity[],
): Promise<boolean> {
  const { em } = sql;
  const platform = em.getPlatform();
  const key = fields.find(({ primary }) => primary)!;
  const columns = fields.filter(({ role }) => role !== 'many');
  const isSame = (field: Field, entity: Entity, row: Snapshot): boolean => {
    const [value, saved] = [readField(entity, field), row[field.name]];
    if (value == null || saved == null) return value === null && saved === null;
    // A driver gives a big integer as a number or as text.
    if (field.role === 'one') return `${stateOf(value).getPrimaryKey() as Key}` === `${saved as Key}`;
    const { customType } = field.prop;
    const read: unknown = customType ? customType.convertToJSValue(saved, platform) : saved;
    if (typeof read !== 'object') return Object.is(read, value);
    // A database may sort the keys of a JSON object.
    return (
      isDeepStrictEqual(read, value) && (field.type.kind !== 'any' || JSON.stringify(read) === JSON.stringify(value))
    );
  };

  const list = columns.flatMap(({ prop }) => sql.columnsOf(prop)).join(', ');
  const query = `select ${list} from ${sql.tableName(meta, schema)} where ${sql.name(key.prop.fieldNames[0])} in (?)`;
  const toData = em.getComparator().getResultMapper((IS_VERSION_6 ? meta.className : meta) as never);
  for (const some of queryChunksOf(entities, 'simple')) {
    const keys = some.map((entity) => (key.prop.customType ? String(entity[key.name]) : entity[key.name]));
    const rows = (await sql.select(query, [keys])).map((row) => toData(row) as Snapshot);
    const byKey = new Map(rows.map((row) => [String(row[key.name]), row]));
    for (const entity of some) {
      const row = byKey.get(String(entity[key.name]));
      if (!row || !columns.every((field) => isSame(field, entity, row))) return false;
    }
  }
  return true;
}
