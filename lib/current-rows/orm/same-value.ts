import { isDeepStrictEqual } from 'node:util';
import type { Plan } from '../../core/model/plan';
import { portableOf } from '../../core/orm/hooks/copies';
import { entityNameOf } from '../../core/orm/metadata/classes';
import { isRawSql } from '../../core/orm/metadata/custom-types';
import type { Field } from '../../core/orm/metadata/fields';
import { isDate } from '../../core/values/built-ins';
import { isPlainObject } from '../../core/values/tags';

const CONTEXT = { mode: 'serialization' } as const;

/** Whether a flush would see no difference between two values of a column, or the database could not. */
export function isSameColumnValue(plan: Plan, field: Field, a: unknown, b: unknown): boolean {
  // A type that encrypts may write one value differently each time.
  if (isData(a) && isDeepStrictEqual(a, b)) return true;
  try {
    if (isDeepStrictEqual(portableOf(field, a), portableOf(field, b))) return true;
    return isSameInSnapshots(plan, field, writtenFormOf(plan, field, a), writtenFormOf(plan, field, b));
  } catch {
    // The property's Type refuses one of them.
    return false;
  }
}

/**
 * Whether a column still has the value that another snapshot noted for it. Unlike a comparison of the two values, this
 * needs no Type to read back the form that it writes.
 */
export function isSavedAs(plan: Plan, field: Field, value: unknown, saved: unknown): boolean {
  if (field.role !== 'value' || value == null || saved == null) return false;
  try {
    const written = writtenFormOf(plan, field, value);
    if (!isRawSql(written)) return isSameInSnapshots(plan, field, written, saved);
    // Of an SQL fragment, a dump has only the parameters that its edit has changed.
    const own = Object.values(written.params);
    const { params } = saved as { params?: unknown };
    return Array.isArray(params) && params.every((param) => own.some((item) => isDeepStrictEqual(item, param)));
  } catch {
    return false;
  }
}

function writtenFormOf({ config }: Plan, { prop }: Field, value: unknown): unknown {
  return prop.customType
    ? prop.customType.convertToDatabaseValue(value, config.getDriver().getPlatform(), CONTEXT)
    : value;
}

function isSameInSnapshots({ meta, config }: Plan, { snapshotKeys }: Field, a: unknown, b: unknown): boolean {
  if (snapshotKeys.length !== 1) return false;
  const [key] = snapshotKeys;
  const compare = config
    .getComparator(config.getDriver().getMetadata())
    .getEntityComparator<object>(entityNameOf(meta));
  return !(key in compare({ [key]: a }, { [key]: b }));
}

/** An instance of another class may keep its value in private fields, which no comparison of ours can see. */
function isData(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || isDate(value) || ArrayBuffer.isView(value)) return true;
  return (Array.isArray(value) || isPlainObject(value)) && Object.values(value).every(isData);
}
