import type { EntityMetadata } from '@mikro-orm/core';
import { type Entity, type Snapshot } from './internals';

/**
 * Whether the ORM's comparison shows an edit only because its snapshot holds what the driver returned, or `NaN`. Such a
 * difference is no pending edit, and must not travel as one.
 */
export function isPhantom(meta: EntityMetadata, key: string, current: Snapshot, saved: Snapshot): boolean {
  // A reference that a query loads as a subclass gets no discriminator in its snapshot.
  if (key === meta.root.discriminatorColumn && saved[key] === undefined) return true;
  if (Number.isNaN(current[key]) && Number.isNaN(saved[key])) return true;
  const prop = meta.properties[key];
  if (prop?.polymorphic) return isJoinedRow(current[key] as Entity, saved[key] as Entity, prop.discriminatorMap);
  return isRawForm(current[key], saved[key]);
}

/** A date can stand as a number or as text on either side, and SQLite returns a number for JSON text that is one. */
function isRawForm(value: unknown, saved: unknown): boolean {
  if (Array.isArray(value) && Array.isArray(saved)) {
    return value.length === saved.length && value.every((item, i) => item === saved[i] || isRawForm(item, saved[i]));
  }
  if (value instanceof Date || saved instanceof Date) return timeOf(value) === timeOf(saved);
  return typeof saved === 'number' && value === String(saved);
}

/** `NaN` for what is no date, or is one without a time zone. */
function timeOf(value: unknown): number {
  if (typeof value === 'string') return /:\d\d(\.\d+)?(Z|[+-]\d\d(:\d\d)?)$/.test(value) ? Date.parse(value) : NaN;
  return value instanceof Date || typeof value === 'number' ? Number(value) : NaN;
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
