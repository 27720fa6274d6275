import type { Platform } from '@mikro-orm/core';
import { isRawSql } from '../../core/orm/metadata/custom-types';
import { isBytes, isDate } from '../../core/values/built-ins';
import type { Cell } from './payloads';

/** Whether the SQL around a value's placeholder is at most a cast, where a function of the user's may do anything. */
export function isDirect(sql: string): boolean {
  return /^\?(::[\w ]+)?$/.test(sql);
}

/** The text or the bytes that a statement gives the database for a cell. `undefined` if SQL computes the value. */
export function writtenIn({ sql, value }: Cell, platform: Platform): string | Buffer | null | undefined {
  if (!isDirect(sql)) return undefined;
  if (value == null) return null;
  if (isRawSql(value)) {
    if (isDirect(value.sql)) return writtenIn({ column: '', sql, value: value.params[0] }, platform);
    const hex = /^(?:cast\()?x'(\w*)'/.exec(value.sql)?.[1];
    if (hex !== undefined) return Buffer.from(hex, 'hex');
    return /^-?\d[\d.e+-]*$/i.test(value.sql) ? value.sql : undefined;
  }
  if (isBytes(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  if (isDate(value)) return platform.quoteValue(value).replace(/^'|'$/g, '');
  if (typeof value === 'boolean') return String(Number(value));
  return typeof value === 'object' ? undefined : `${value as string}`;
}
