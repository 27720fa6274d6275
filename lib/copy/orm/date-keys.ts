import type { EntityMetadata, Platform } from '@mikro-orm/core';
import { isDate } from '../../core/values/built-ins';
import { type Where, whereKey } from '../../core/orm/manager/queries';
import { fineTextOf, microsecondsIn, noteMicroseconds } from './microseconds';

/** Whether a `Date` is a part of this class's primary key. */
export function hasDateKey(meta: EntityMetadata | undefined): boolean {
  if (!meta || meta.embeddable) return false;
  return meta
    .getPrimaryProps()
    .some(({ runtimeType, customType, targetMeta }) =>
      targetMeta ? hasDateKey(targetMeta) : runtimeType === 'Date' && !customType,
    );
}

/** A date in a key as a `Date` with its microseconds. In a composite foreign key, the ORM leaves the driver's text. */
export function dateInKey(part: unknown, platform: Platform): unknown {
  if (typeof part === 'number') return new Date(part);
  if (typeof part !== 'string') return part;
  const zone = platform.getTimezone() ?? 'local';
  const date = platform.parseDate(zone === 'local' || /(Z|:\d\d(\.\d+)?[+-][\d:]+)$/.test(part) ? part : part + zone);
  if (isDate(date)) noteMicroseconds(date, microsecondsIn(part));
  return date;
}

/** A flat key for a condition on a relation, with the microseconds of its dates. */
export function fineKeyOf(key: readonly unknown[], platform: Platform): unknown {
  const parts = key.map((part) => fineTextOf(part, platform) ?? part);
  return parts.length === 1 ? parts[0] : parts;
}

/** The condition for a flat primary key. A date in it stands for its whole millisecond, as the column may be finer. */
export function whereKeyWithin(meta: EntityMetadata, key: readonly unknown[]): Where {
  const where = whereKey(meta, key);
  for (const { name, targetMeta, customType } of meta.getPrimaryProps()) {
    const part = where[name];
    if (isDate(part) && !customType) where[name] = { $gte: part, $lt: new Date(part.getTime() + 1) };
    else if (hasDateKey(targetMeta)) {
      // One condition for each property, or the ORM would take the whole for a key.
      const inner = Object.entries(whereKeyWithin(targetMeta!, [part].flat(Infinity)));
      where[name] = { $and: inner.map((pair) => Object.fromEntries([pair])) };
    }
  }
  return where;
}
