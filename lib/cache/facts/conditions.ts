import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { isRef, unwrapRef } from '../../orm/entity/properties';
import { type Entity, isEntity } from '../../orm/entity/state';
import { flatKeyOf } from '../../orm/manager/identity-map';
import { isRawSql } from '../../orm/metadata/custom-types';
import { columnNamesOf, isForeignKey } from '../../orm/cache/table-map';
import { isPlainObject } from '../../values/tags';

const isRecord = (value: unknown): value is Entity =>
  typeof value === 'object' && value !== null && isPlainObject(value);

/** The driver takes the names of columns too, and is given them for pivot tables. */
export function propertyNamed({ properties, props, root }: EntityMetadata, name: string): EntityProperty | undefined {
  if (Object.hasOwn(properties, name)) return properties[name];
  return [...props, ...root.props].find(
    (prop) => prop.name === name || (prop.fieldNames?.length === 1 && prop.fieldNames[0] === name),
  );
}

/** Values of which a column must have one, in every row that a condition matches. `undefined` if it may have any. */
export function valuesPinned(meta: EntityMetadata, where: unknown, column: string): unknown[] | undefined {
  if (Array.isArray(where)) return union(where.map((part) => valuesPinned(meta, part, column)));
  if (!isRecord(where)) {
    return columnNamesOf(meta.properties[meta.primaryKeys[0]])[0] === column ? valuesIn(where) : undefined;
  }
  for (const [name, condition] of Object.entries(where)) {
    const parts = Array.isArray(condition) ? (condition as unknown[]) : [];
    const prop = name[0] === '$' ? undefined : propertyNamed(meta, name);
    let values: unknown[] | undefined;
    if (name === '$and') values = parts.map((part) => valuesPinned(meta, part, column)).find(Boolean);
    else if (name === '$or' && parts.length > 0) values = valuesPinned(meta, parts, column);
    else if (columnNamesOf(prop)[0] === column) values = valuesIn(condition, prop!.targetMeta);
    if (values) return values;
  }
  return undefined;
}

/** A list may be alternatives or the parts of a composite key, so all of it counts. */
function valuesIn(condition: unknown, target?: EntityMetadata): unknown[] | undefined {
  if (condition == null) return undefined;
  if (Array.isArray(condition)) return union(condition.map((item) => valuesIn(item, target)));
  const entity = typeof condition === 'object' && isRef(condition) ? unwrapRef(condition) : condition;
  if (isEntity(entity)) return flatKeyOf(entity).slice(0, 1);
  if (!isRecord(condition)) return [condition];
  const inner = condition.$eq ?? condition.$in ?? condition[target?.primaryKeys[0] ?? ''];
  return valuesIn(inner, target);
}

function union(lists: (unknown[] | undefined)[]): unknown[] | undefined {
  return lists.includes(undefined) ? undefined : lists.flat();
}

/** The columns that a condition or an order names. `undefined` if it may read anything but the class's own row. */
export function columnsIn(meta: EntityMetadata, condition: unknown): string[] | undefined {
  if (Array.isArray(condition)) return union(condition.map((part) => columnsIn(meta, part))) as string[] | undefined;
  if (!isRecord(condition)) return isPlainValue(condition) ? [] : undefined;
  const lists = Reflect.ownKeys(condition).map((name) => {
    if (name === '__strict') return [];
    if (typeof name === 'symbol') return undefined;
    if (['$and', '$or', '$not'].includes(name)) return columnsIn(meta, condition[name]);
    const prop = propertyNamed(meta, name);
    const columns = prop?.targetMeta?.embeddable ? embeddedColumns(meta, prop) : columnNamesOf(prop);
    const isOwn =
      prop && isForeignKey(prop) ? namesKeyOnly(condition[name], prop.targetMeta!) : isPlainValue(condition[name]);
    return isOwn && columns?.length ? columns : undefined;
  });
  return union(lists) as string[] | undefined;
}

function embeddedColumns(meta: EntityMetadata, prop: EntityProperty): string[] | undefined {
  const children = meta.props.filter(({ embedded }) => embedded?.[0] === prop.name);
  const inner = children.map((child) => {
    if (child.formula || isForeignKey(child)) return undefined;
    return child.targetMeta ? embeddedColumns(meta, child) : columnNamesOf(child);
  });
  return union([columnNamesOf(prop), ...inner]) as string[] | undefined;
}

function namesKeyOnly(condition: unknown, target: EntityMetadata): boolean {
  if (Array.isArray(condition)) return condition.every((item) => namesKeyOnly(item, target));
  if (!isRecord(condition)) return isPlainValue(condition);
  return Reflect.ownKeys(condition).every(
    (name) =>
      typeof name === 'string' &&
      (name[0] === '$' || target.primaryKeys.includes(name)) &&
      namesKeyOnly(condition[name], target),
  );
}

function isPlainValue(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isPlainValue);
  if (!isRecord(value)) return !isRawSql(value);
  return Reflect.ownKeys(value).every(
    (name) => typeof name === 'string' && !name.startsWith('[raw]') && isPlainValue(value[name]),
  );
}
