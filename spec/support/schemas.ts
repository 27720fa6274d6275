import { EntitySchema } from '@mikro-orm/core';

export const text = { type: 'string', nullable: true };

/** An entity with a `note` column, and an integer `id` unless it has another primary key. */
export function entity(nameOrClass, properties = {}, options = {}) {
  const keyed = 'extends' in options || Object.values(properties).some((prop) => prop.primary);
  return new EntitySchema({
    ...(typeof nameOrClass === 'string' ? { name: nameOrClass } : { class: nameOrClass }),
    properties: {
      ...(!keyed && { id: { type: 'integer', primary: true } }),
      ...(!('extends' in options) && { note: { ...text } }),
      ...properties,
    },
    ...options,
  });
}

export function embeddable(nameOrClass, properties, options = {}) {
  const identity = typeof nameOrClass === 'string' ? { name: nameOrClass } : { class: nameOrClass };
  return new EntitySchema({ ...identity, embeddable: true, properties, ...options });
}

const relation =
  (kind) =>
  (entity, options = {}) => ({ kind, entity, ...options });

export const manyToOne = relation('m:1');
export const oneToOne = relation('1:1');
export const oneToMany = relation('1:m');
export const manyToMany = relation('m:n');
export const embedded = relation('embedded');
