import { Collection, Reference, ScalarReference, Utils, wrap } from '@mikro-orm/core';

/**
 * Describes all that a user can see of a value and the entities behind it, as data that compares across forks.
 * Entities are numbered in the order met, so that one instance where there should be two shows, and the reverse.
 */
export function portrait(root, em) {
  const numbers = new Map();
  const held = new Set(em.getUnitOfWork().getIdentityMap().values());
  const link = (entity) => {
    if (!numbers.has(entity)) numbers.set(entity, numbers.size);
    return `#${numbers.get(entity)}`;
  };
  const fields = (object, names = Object.keys(object)) =>
    Object.fromEntries(
      names.filter((name) => object[name] !== undefined).map((name) => [name, describe(object[name])]),
    );

  const describe = (value) => {
    if (typeof value !== 'object' || value === null) return value;
    if (value instanceof Reference) return { ref: link(value.unwrap()) };
    if (Utils.isEntity(value)) return link(value);
    if (value instanceof ScalarReference) return { scalarRef: describe(value.unwrap()), loaded: value.isInitialized() };
    if (value instanceof Collection) {
      // Propagation leaves items in a collection that is not loaded, where they mean nothing unless it is dirty.
      const items = value.isInitialized() || value.isDirty() ? value.getItems(false).map(link) : [];
      return { items, loaded: value.isInitialized(), dirty: value.isDirty(), partial: value.isPartial?.() };
    }
    const type = value.constructor?.name;
    if (value instanceof Date) return { type, time: value.getTime() };
    if (Symbol.iterator in value) return { type, items: [...value].map(describe) };
    return { type, fields: fields(value) };
  };

  const value = describe(root);
  const entities: object[] = [];
  for (const entity of numbers.keys()) {
    const state = wrap(entity, true);
    const mapped = state.__meta.props
      .filter((prop) => !prop.embedded && state.isInitialized())
      .map((prop) => prop.name);
    entities.push({
      type: entity.constructor.name,
      initialized: state.isInitialized(),
      inIdentityMap: held.has(entity),
      inFork: state.__em === em,
      schema: state.getSchema(),
      fields: fields(entity, [...new Set([...Object.keys(entity), ...mapped])].sort()),
    });
  }
  return { value, entities };
}

/** The text of `toJSON()`, which a bigint would otherwise refuse. */
export function jsonOf(value) {
  return JSON.parse(JSON.stringify(value, (_key, item) => (typeof item === 'bigint' ? `${item}n` : item)));
}

/** JSON data without the properties that the model lacks. */
export function trimmedTo(model, data) {
  if (typeof model !== 'object' || model === null || typeof data !== 'object' || data === null) return data;
  if (Array.isArray(data)) return data.map((item, index) => trimmedTo(model[index], item));
  return Object.fromEntries(Object.keys(model).map((name) => [name, trimmedTo(model[name], data[name])]));
}
