import { createHash } from 'node:crypto';
import type { EntityMetadata } from '@mikro-orm/core';
import { isRef, unwrapRef } from '../../core/orm/entity/properties';
import { isEntity } from '../../core/orm/entity/state';
import { flatKeyOf } from '../../core/orm/manager/identity-map';
import { targetKeysOf } from '../../core/orm/metadata/classes';
import { isRawSql } from '../../core/orm/metadata/custom-types';
import { isBytes, isDate } from '../../core/values/built-ins';
import { isPlainObject } from '../../core/values/tags';
import { metaOf } from '../orm/fork-state';
import { fragmentOf } from '../orm/raw-keys';

const MOST_LEVELS = 64;

/** Text that is equal only for equal arguments. `undefined` for one whose effect on a query can't be told from outside. */
export function keyTextOf(value: unknown, level = 0): string | undefined {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function' || typeof value === 'symbol' || level > MOST_LEVELS) return undefined;
  if (typeof value !== 'object' || value === null) return `${String(value)}${typeof value === 'bigint' ? 'n' : ''}`;
  if (Array.isArray(value)) return listOf('', value, level);
  if (isPlainObject(value)) {
    // Version 6 counts the uses of a `raw()` key, and version 7 makes a symbol of it.
    const keys = Reflect.ownKeys(value);
    if (keys.some((key) => fragmentOf(key))) return undefined;
    return listOf(
      'object',
      keys.flatMap((key) => [key, Reflect.get(value, key) as unknown]),
      level,
    );
  }
  if (isDate(value)) return `date${value.getTime()}`;
  if (isBytes(value)) return `bytes${Buffer.from(value).toString('hex')}`;
  if (isRawSql(value)) return listOf('raw', [value.sql, value.params], level);
  const entity = isRef(value) ? unwrapRef(value) : value;
  if (!isEntity(entity) || targetKeysOf(metaOf(entity)).length > 0) return undefined;
  const key = flatKeyOf(entity);
  return key.some((part) => part == null) ? undefined : listOf('entity', [classIdOf(metaOf(entity)), key], level);
}

function listOf(kind: string, items: readonly unknown[], level: number): string | undefined {
  let text = `${kind}[`;
  for (const item of items) {
    const part = keyTextOf(item, level + 1);
    if (part === undefined) return undefined;
    text += `${part},`;
  }
  return `${text}]`;
}

/** A deep copy of arrays, dates and plain objects. */
export function copied(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copied);
  if (isDate(value)) return new Date(value);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, copied(item)]));
}

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

const classIds = new WeakMap<EntityMetadata, number>();
let classCount = 0;

/** Tells a class from all others of this process. Its name doesn't, since a minifier may give two the same. */
export function classIdOf(meta: EntityMetadata): number {
  if (!classIds.has(meta)) classIds.set(meta, ++classCount);
  return classIds.get(meta)!;
}
