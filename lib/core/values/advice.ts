import { Collection, Utils } from '@mikro-orm/core';
import { isPromise } from '../steps';
import type { Codec } from '../types';
import { isMap, isSet } from './built-ins';

/** The search for an entity only chooses a message, so it gives up after this many objects. */
const MOST_SEARCHED = 1000;

const AS_PLAIN_OBJECT =
  'Dump its fields as a plain object, such as { ...command }, and make the instance again after the load.';

/** Why an instance can't be dumped, and what to do. `codec` is the one that has returned it, if any. */
export function adviceFor(value: object, codec: Codec | undefined): string {
  const name = value.constructor?.name || 'an unnamed class';
  if (name === 'Cursor' && 'items' in value) {
    return "A Cursor can't be dumped. Dump its items, with what you need of it, such as endCursor.";
  }
  if (isPromise(value)) return 'This is a promise. Await it first.';
  if (isOrmObject(value) && codec) {
    return `The codec "${codec.name}" was given an object that holds an entity, and a codec can't carry entities. ${AS_PLAIN_OBJECT}`;
  }
  if (isOrmObject(value)) {
    return `An entity can't be dumped inside a column's value, as this ${name} is. Keep its primary key there, or map a relation.`;
  }
  if (holdsEntity(value)) {
    return `An instance of ${name} can't be dumped, and a codec can't carry the entity that it holds. ${AS_PLAIN_OBJECT} If it is an entity itself, list it in the ORM's "entities".`;
  }
  return `An instance of ${name} can't be dumped here. If it is an entity, list it in the ORM's "entities"; otherwise add a codec for it.`;
}

function isOrmObject(value: object): boolean {
  return value instanceof Collection || Utils.isEntity(value, true);
}

function holdsEntity(value: object): boolean {
  const found = new Set([value]);
  for (const holder of found) {
    if (isOrmObject(holder)) return true;
    for (const item of contentsOf(holder)) {
      if (typeof item === 'object' && item !== null && found.size < MOST_SEARCHED) found.add(item);
    }
  }
  return false;
}

/** Runs no getter. */
function contentsOf(holder: object): Iterable<unknown> {
  if (isMap(holder) || isSet(holder)) return holder.values();
  if (ArrayBuffer.isView(holder)) return [];
  return Object.values(Object.getOwnPropertyDescriptors(holder)).map(({ value }) => value as unknown);
}
