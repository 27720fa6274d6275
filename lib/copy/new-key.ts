import { invalidOptions } from '../core/errors';
import { isObject } from '../core/options';
import type { Entity } from '../core/orm/entity/state';
import { portableOf } from '../core/orm/hooks/copies';
import type { Field, Shape } from '../core/orm/metadata/fields';
import { describeType, fits } from '../core/values/kinds';
import { isPlainObject } from '../core/values/tags';
import type { NewKey } from './call-options';
import { relationIn } from './foreign-keys';

/** The parts of a class's primary key that `newKey` may give: not a relation, and not an auto-increment column. */
export function ownKeyOf(shape: Shape): Field[] {
  const isCounted = ({ name }: Field): boolean => Boolean(shape.meta.root.properties[name]?.autoincrement);
  return shape.fields.filter((field) => field.primary && !relationIn(shape, field) && !isCounted(field));
}

/** Asks `newKey` about one entity, and checks its answer. */
export async function askNewKey(
  newKey: NewKey,
  { name }: Shape,
  fields: readonly Field[],
  entity: Entity,
): Promise<Map<Field, unknown>> {
  const key: unknown = fields.length > 0 ? await newKey(entity) : undefined;
  if (key === undefined) return new Map();
  const isByName = isObject(key) && isPlainObject(key);
  const parts = isByName ? Object.entries(key) : [[fields.length === 1 ? fields[0].name : '', key] as const];
  return new Map(
    parts.map(([part, value]) => {
      const field = fields.find((own) => own.name === part);
      if (!field) {
        const names = fields.map((own) => own.name).join(', ');
        throw invalidOptions(`newKey must give an object with the new parts of this key, out of ${names}.`, name);
      }
      if (value != null && fits(field.type, portableOf(field, value))) return [field, value];
      throw invalidOptions(
        `newKey must give ${describeType(field.type)} for this key, or undefined.`,
        `${name}.${part}`,
      );
    }),
  );
}
