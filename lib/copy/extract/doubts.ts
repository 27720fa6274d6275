import { DecimalType } from '@mikro-orm/core';
import { readField } from '../../core/orm/entity/properties';
import { type Field, type Shape, variantOf } from '../../core/orm/metadata/fields';
import { isBytes, isDate } from '../../core/values/built-ins';
import type { Dialect } from '../../database/dialect';
import { relationIn } from '../foreign-keys';
import type { EntityTables } from '../orm/entity-tables';
import { isDerived } from '../orm/key-sources';
import { isMySqlTimestamp } from '../orm/stored-values';

/** A column of one row whose value may have changed on its way into the property. */
interface Doubt {
  readonly field: Field;
  readonly value: unknown;
}

export function doubtsIn(shape: Shape, holder: object, tables: EntityTables): Doubt[] {
  const doubts: Doubt[] = [];
  for (const field of shape.fields) {
    const { role, prop, inRow, primary, inline } = field;
    if (!inRow || role === 'one' || role === 'many' || isDerived(prop)) continue;
    const value = readField(holder, field) ?? null;
    if (inline) {
      if (value !== null) doubts.push(...doubtsIn(variantOf(field, value)!, value, tables));
      continue;
    }
    const type = tables.columnOf(field.loadedKeys[0])?.type ?? '';
    const isSessionBound = value !== null && isMySqlTimestamp(tables.sql.dialect, type);
    // A constructor may change what the ORM passes it, and a getter without a setter never sees the column.
    const isByUserCode = shape.meta.forceConstructor || (prop.getter && !prop.setter);
    const isInDoubt = primary
      ? isSessionBound && field.type.kind === 'date'
      : isSessionBound ||
        (isByUserCode && field.type.kind !== 'custom') ||
        !isBeyondDoubt(field, value, type, tables.sql.dialect!);
    if (isInDoubt && !relationIn(shape, field)) doubts.push({ field, value });
  }
  return doubts;
}

/** Most values need no query: the driver gave them as they are stored, and they are written as they are. */
function isBeyondDoubt({ prop, type, role }: Field, value: unknown, columnType: string, dialect: Dialect): boolean {
  const isPostgres = dialect === 'postgresql';
  if (role === 'embedded') return false;
  // A Type that converts in SQL defines its own trip, and its column may be encrypted with another key at the other end.
  if (type.kind === 'custom') return 'convertToDatabaseValueSQL' in prop.customType! && !isJson(prop);
  if (isJson(prop)) return false;
  if (value === null) return type.kind !== 'any';
  if (typeof value === 'string') {
    const isDecimal = isPostgres && columnType.startsWith('numeric') && prop.customType?.constructor === DecimalType;
    return (!prop.customType || isDecimal) && !isOddText(value);
  }
  // Before 1973, some zones were ahead of UTC by odd seconds, which the ORM doesn't write.
  if (isDate(value)) return /^timestamp.* with time zone$/.test(columnType) && isBetween(value, 1973, 9999);
  if (typeof value === 'boolean') return isPostgres;
  if (typeof value !== 'number' && typeof value !== 'bigint') {
    return isBytes(value) && /^(bytea|\w*blob|\w*binary)\b/.test(columnType) && dialect !== 'sqlite';
  }
  return Number.isSafeInteger(Number(value)) && /^\w*(int|integer|serial)\d?\b/.test(prop.columnTypes?.[0] ?? '');
}

function isBetween(date: Date, firstYear: number, lastYear: number): boolean {
  return date.getUTCFullYear() >= firstYear && date.getUTCFullYear() < lastYear;
}

export function isJson({ columnTypes }: Field['prop']): boolean {
  return /^jsonb?$/.test(columnTypes?.[0] ?? '');
}

/** SQLite can hold bytes that are no UTF-8, which the driver replaces, and a NUL, which ends a statement. */
export function isOddText(value: unknown): boolean {
  return typeof value === 'string' && /[\0\ufffd]/.test(value);
}
