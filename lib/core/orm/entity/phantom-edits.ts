import { isDeepStrictEqual } from 'node:util';
import {
  type Collection,
  type EntityMetadata,
  type EntityProperty,
  ReferenceKind,
  type Type,
  Utils,
} from '@mikro-orm/core';
import { isDate } from '../../values/built-ins';
import { isSameKind } from '../../values/read-forms';
import { isRawSql, parseIfJson } from '../metadata/custom-types';
import { type Entity, type Snapshot, stateOf } from './state';

/**
 * Whether the ORM's comparison shows an edit only because its snapshot holds what the driver returned, or `NaN`. Such a
 * difference is no pending edit, and must not travel as one.
 */
export function isPhantom(meta: EntityMetadata, key: string, current: Snapshot, saved: Snapshot): boolean {
  // A reference that a query loads as a subclass gets no discriminator in its snapshot.
  if (key === meta.root.discriminatorColumn && saved[key] === undefined) return true;
  if (Number.isNaN(current[key]) && Number.isNaN(saved[key])) return true;
  const value = current[key];
  const earlier = saved[key];
  if (isRawSql(value) && isRawSql(earlier)) return isSameWrite(value, earlier);
  const prop = meta.properties[key];
  if (prop?.customType && isReadForm(prop.customType, value, earlier)) return true;
  if (prop?.object && isSameJson(value, earlier)) return true;
  if (prop?.polymorphic) return isJoinedRow(current[key] as Entity, saved[key] as Entity, prop.discriminatorMap);
  return isRawForm(current[key], saved[key]);
}

function isSameWrite(a: unknown, b: unknown): boolean {
  return isRawSql(a) && isRawSql(b) ? isDeepStrictEqual([a.sql, a.params], [b.sql, b.params]) : isDeepStrictEqual(a, b);
}

/** A type may read another form than it writes, and the ORM doesn't always convert the one to the other. */
function isReadForm(type: Type<unknown, unknown>, written: unknown, saved: unknown): boolean {
  if (written == null || saved == null || isSameKind(written, saved)) return false;
  try {
    return isSameWrite(
      written,
      type.convertToDatabaseValue(type.convertToJSValue(saved, type.platform!), type.platform!),
    );
  } catch {
    return false;
  }
}

/** An embeddable can stand as data or as text, with its members in any order. */
function isSameJson(value: unknown, saved: unknown): boolean {
  const dataOf = (json: unknown): unknown => parseIfJson(typeof json === 'string' ? json : JSON.stringify(json));
  try {
    return value != null && saved != null && isDeepStrictEqual(dataOf(value), dataOf(saved));
  } catch {
    return false;
  }
}

/** A query for the inverse side of a relation with `mapToPk` sets the owner's key, but not its snapshot. */
export function isPropagatedKey(entity: Entity, prop: EntityProperty | undefined, saved: Snapshot): boolean {
  if (!prop?.mapToPk || !prop.inversedBy || saved[prop.name] !== undefined) return false;
  const state = stateOf(entity);
  const uow = state.__em?.getUnitOfWork(false);
  const target = uow?.getById(prop.targetMeta!.class, entity[prop.name], state.__schema) as Entity | undefined;
  if (prop.kind !== ReferenceKind.ONE_TO_ONE) {
    const members = target?.[prop.inversedBy] as Collection<object> | undefined;
    return !state.__initialized && members?.isInitialized() === true && !members.isDirty() && members.contains(entity);
  }
  const read = target && stateOf(target).__originalEntityData?.[prop.inversedBy];
  return read != null && Utils.equals([read].flat(), [state.getPrimaryKey(true)].flat());
}

/** A date can stand as a number or as text on either side, and SQLite returns a number for JSON text that is one. */
function isRawForm(value: unknown, saved: unknown): boolean {
  if (Array.isArray(value) && Array.isArray(saved)) {
    return value.length === saved.length && value.every((item, i) => item === saved[i] || isRawForm(item, saved[i]));
  }
  if (isDate(value) || isDate(saved)) return timeOf(value) === timeOf(saved);
  return typeof saved === 'number' && value === String(saved);
}

/** `NaN` for what is no date, or is one without a time zone. */
function timeOf(value: unknown): number {
  if (typeof value === 'string') return /:\d\d(\.\d+)?(Z|[+-]\d\d(:\d\d)?)$/.test(value) ? Date.parse(value) : NaN;
  return isDate(value) || typeof value === 'number' ? Number(value) : NaN;
}

/** A polymorphic relation that was joined has its target's whole row in the snapshot. */
function isJoinedRow(link: Entity | null, row: Entity | null, classes: Record<string, unknown> = {}): boolean {
  if (!link || !row || !Object.hasOwn(row, 'constructor')) return false;
  const { root, primaryKeys } = metaOf(row.constructor);
  const parts = [link.id].flat();
  return (
    metaOf(classes[link.discriminator as string]).root === root &&
    primaryKeys.every((name, index) => row[name] === parts[index] || isRawForm(parts[index], row[name]))
  );
}

function metaOf(entityClass: unknown): EntityMetadata {
  return (entityClass as { prototype: { __meta: EntityMetadata } }).prototype.__meta;
}
