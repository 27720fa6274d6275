import { DumpError } from '../../core/errors';
import { leadsTo } from '../../core/orm/entity/accessors';
import type { Entity } from '../../core/orm/entity/state';
import type { Field, Shape } from '../../core/orm/metadata/fields';
import { accessorsOf } from '../orm/accessors';
import { savedValueOf } from '../orm/saved-value';

/** Where an original has a column: in itself, or in one of its embeddables. */
export interface OriginalColumn {
  readonly entity: Entity;
  readonly holder: object;
  readonly shape: Shape;
  readonly field: Field;
}

/**
 * What a copy's setter must be given, so that its getter shows what the original's does. A setter that hashes its
 * argument would otherwise hash the value a second time.
 */
export function setterInputFor({ entity, holder, shape, field }: OriginalColumn, shown: unknown): unknown {
  const hasSetter = accessorsOf(shape).some(({ name }) => name === field.name);
  if (!hasSetter || field.role !== 'value' || field.wrapped || shown === null) return shown;
  if (leadsTo(holder, shape, field, shown, shown) !== false) return shown;
  const saved = savedValueOf(entity, field, shown);
  if (saved !== undefined && leadsTo(holder, shape, field, saved, shown)) return saved;
  const message =
    "This property's setter doesn't take back what its getter shows, so the copy would get another value. Map the backing field, as in accessor: '_price'.";
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${shape.name}.${field.name}` });
}
