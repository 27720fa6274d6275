import { isDeepStrictEqual } from 'node:util';
import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import type { Entity } from '../../core/orm/entity/state';
import type { Field } from '../../core/orm/metadata/fields';

/** What gives a part of a primary key its value. `undefined` if only the user can. */
export type KeySource = 'database' | 'onCreate' | 'initializer' | undefined;

export function keySourceOf(meta: EntityMetadata, { name, role, prop }: Field): KeySource {
  if (role !== 'value' || prop.targetMeta) return undefined;
  if (prop.onCreate) return 'onCreate';
  // An initializer that always gives the same value makes no keys.
  const first = initialValueOf(meta, name);
  const second = initialValueOf(meta, name);
  if (first != null && !isDeepStrictEqual(first, second)) return 'initializer';
  const { autoincrement, generated, defaultRaw, default: constant } = meta.root.properties[name] ?? prop;
  return autoincrement || generated || (defaultRaw && constant == null) || name === '_id' ? 'database' : undefined;
}

export function initialValueOf(meta: EntityMetadata, name: string): unknown {
  // If the constructor throws without arguments, try empty objects, which satisfy `constructor({ name })`.
  for (const args of [[], Array.from({ length: meta.class.length }, () => ({}))]) {
    try {
      return (Reflect.construct(meta.class, args) as Entity)[name];
    } catch {
      continue;
    }
  }
  return undefined;
}

export function isIdentity({ generated }: EntityProperty): boolean {
  return typeof generated === 'string' && /^(by default as |always as )?identity\b/i.test(generated);
}

/** Whether a property is never written: it is a formula, a generated column, or has `persist: false`. */
export function isDerived(prop: EntityProperty): boolean {
  return prop.persist === false || Boolean(prop.formula) || (Boolean(prop.generated) && !isIdentity(prop));
}
