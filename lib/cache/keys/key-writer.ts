import { createHash } from 'node:crypto';
import { Cursor, type EntityMetadata } from '@mikro-orm/core';
import { nameOf } from '../../core/model/plan';
import { metaOf } from '../orm/fork-state';
import { isRef, unwrapRef } from '../../core/orm/entity/properties';
import { isEntity } from '../../core/orm/entity/state';
import { flatKeyOf } from '../../core/orm/manager/identity-map';
import { isRawSql } from '../../core/orm/metadata/custom-types';
import { fragmentOf } from '../orm/raw-keys';
import { isBytes, isDate } from '../../core/values/built-ins';
import { isPlainObject } from '../../core/values/tags';

export const MOST_LEVELS = 64;

/** Writes arguments as text that is equal only if they are. */
export class KeyWriter {
  /** The `raw()` fragments that it has met as string keys. */
  readonly fragments: string[] = [];

  /** `undefined` for a value whose effect on a query can't be told from outside. */
  write(value: unknown, level = 0): string | undefined {
    if (typeof value === 'string') return JSON.stringify(value);
    if (typeof value === 'function' || typeof value === 'symbol' || level > MOST_LEVELS) return undefined;
    if (typeof value !== 'object' || value === null) return `${String(value)}${typeof value === 'bigint' ? 'n' : ''}`;
    if (Array.isArray(value)) return this.#list('', value, level);
    if (isPlainObject(value)) {
      const pairs = Reflect.ownKeys(value).flatMap((key) => [this.#keyOf(key), Reflect.get(value, key) as unknown]);
      return this.#list('object', pairs, level);
    }
    if (isDate(value)) return `date${value.getTime()}`;
    if (isBytes(value)) return `bytes${Buffer.from(value).toString('hex')}`;
    if (value.constructor?.name === 'RegExp') {
      return this.#list('regexp', [(value as RegExp).source, (value as RegExp).flags], level);
    }
    if (isRawSql(value)) return this.#list('raw', [value.sql, value.params], level);
    if (value instanceof Cursor) return this.#list('cursor', [value.startCursor, value.endCursor], level);
    const entity = isRef(value) ? unwrapRef(value) : value;
    const key = isEntity(entity) ? flatKeyOf(entity) : [undefined];
    return key.some((part) => part == null) ? undefined : this.#list('entity', [classIdOf(metaOf(entity)), key], level);
  }

  #keyOf(key: string | symbol): unknown {
    const fragment = fragmentOf(key);
    if (fragment && typeof key === 'string') this.fragments.push(key);
    return fragment ?? key;
  }

  #list(kind: string, items: readonly unknown[], level: number): string | undefined {
    let text = `${kind}[`;
    for (const item of items) {
      const part = this.write(item, level + 1);
      if (part === undefined) return undefined;
      text += `${part},`;
    }
    return `${text}]`;
  }
}

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

const classIds = new WeakMap<EntityMetadata, string>();

/** Names a class in every process. Its own name is not enough, since a minifier may give two classes the same. */
export function classIdOf(meta: EntityMetadata): string {
  let id = classIds.get(meta);
  if (!id) {
    classIds.set(meta, (id = JSON.stringify([nameOf(meta), meta.schema, meta.tableName, meta.discriminatorValue])));
  }
  return id;
}
