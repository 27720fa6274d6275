// The differences that the manual lists under "Where a load differs from a query". Nothing else is let through.
import { inspect } from 'node:util';
import { Collection, wrap } from '@mikro-orm/core';
import { IS_V6 } from '../support/orm';
import type { Application } from './application';
import { isToMany } from './queries';

const isOwnCell = (prop) =>
  prop && !isToMany(prop) && !prop.inherited && prop.userDefined !== false && !/~|^__tpt/.test(prop.name);

function isGonePartner(entity, name, afterDeletion) {
  const { __meta: meta, __data: data } = wrap(entity, true);
  return meta.properties[name].kind === '1:1' && !meta.properties[name].owner && (afterDeletion || !(name in data));
}

function withoutDriverForm({ customType, runtimeType }, cell) {
  if (typeof cell !== 'number') return cell;
  if (runtimeType === 'boolean') return Boolean(cell);
  return customType ? String(cell) : cell;
}

/** A change set's `originalEntity` without what a join, another class or a deleted partner has left in it. */
export function comparableOriginal(original, entity, afterDeletion) {
  const { properties } = wrap(entity, true).__meta;
  const cells = Object.entries(original).filter(
    ([name]) => isOwnCell(properties[name]) && !isGonePartner(entity, name, afterDeletion),
  );
  return Object.fromEntries(cells.map(([name, cell]) => [name, withoutDriverForm(properties[name], cell)]));
}

/** A query fires `onInit` for a reference and again when it loads that. A load fires it once, before any `onLoad`. */
export function comparableLoadEvents({ events, entities }: Application) {
  const inits = events.filter(({ event, entity }) => event === 'onInit' && entities.includes(entity));
  const lastInits = inits.filter(
    ({ entity }, index) => inits.findLastIndex((init) => init.entity === entity) === index,
  );
  return [...lastInits, ...events.filter(({ event }) => event === 'onLoad')];
}

/**
 * After some queries, the ORM's next flush writes values that nobody has changed. This takes them for saved, and
 * returns whether there were any.
 */
export function dropPhantomEdits(em) {
  const comparator = em.getComparator();
  let found = false;
  for (const entity of em.getUnitOfWork().getIdentityMap()) {
    const { __meta: meta, __originalEntityData: saved } = wrap(entity, true);
    const changes = comparator.diffEntities(
      IS_V6 ? meta.className : meta.class,
      saved,
      comparator.prepareEntity(entity),
    );
    found ||= Object.keys(changes).length > 0;
    Object.assign(saved, changes);
  }
  return found;
}

/**
 * Whether the ORM has kept its own books in order during a query. Paths that lead back to where they began can make it
 * lose an instance, a part of a key or a saved value, take a collection for edited, or fire `onLoad` twice.
 */
export function isSound({ em, entities, events }: Application) {
  const held = new Set(em.getUnitOfWork().getIdentityMap());
  const saved = entities.filter((entity) => wrap(entity, true).__managed !== false);
  const announced = events.filter(({ event }) => event === 'onLoad').map(({ entity }) => entity);
  return (
    held.size === saved.length &&
    saved.every((entity) => held.has(entity) && isWhole(entity)) &&
    announced.every((entity, index) => entities.includes(entity) && announced.indexOf(entity) === index)
  );
}

function isWhole(entity) {
  const {
    __meta: meta,
    __initialized: loaded,
    __loadedProperties: read,
    __originalEntityData: saved,
  } = wrap(entity, true);
  if (Object.entries(wrap(entity, true).__data).some(([name, value]) => value && !entity[name])) return false;
  if (!loaded) return true;
  if (Object.values(entity).some((value) => value instanceof Collection && value.isDirty())) return false;
  const isLost = ({ name, kind }) =>
    read.has(name) && entity[name] !== undefined && !(name in saved) && kind !== 'embedded';
  return meta.primaryKeys.every((name) => entity[name] != null) && !meta.comparableProps.some(isLost);
}

/** After such a query, the ORM may take a column for edited in a way that a dump can't tell from a user's edit. */
export function readsInPart({ fields, populate = [] }) {
  return fields !== undefined || populate.some((path) => path.endsWith(':ref'));
}

/** Under `forceEntityConstructor`, the ORM's snapshot keeps a `bigint` key as the driver gave it, which shows in SQL. */
export function comparableSql(sql: string, { config }) {
  return config.get('forceEntityConstructor') ? sql.replace(/'(\d+)'/g, '$1') : sql;
}

/** Under `forceEntityConstructor`, the ORM makes a second instance of a row that a path or a `:ref` leads back to. */
export function mayConstructTwice({ config }, meta, { populate = [], fields = [] }) {
  const leadsBack = (path) => {
    if (typeof path !== 'string') return false;
    const met = [meta];
    for (const name of path.replace(':ref', '').split('.')) met.push(met.at(-1)?.properties[name]?.targetMeta);
    const roots = met.flatMap((target) => target?.root ?? []);
    return path === '*' || path.endsWith(':ref') || new Set(roots).size < roots.length;
  };
  return config.get('forceEntityConstructor') && [...populate, ...fields].some(leadsBack);
}

/**
 * A deleted entity has left the identity map, so a dump can't tell its class's turn in a flush. That also decides which
 * statement of a doomed flush fails, so such a future ends there.
 */
export function inAnyOrder(future) {
  const sorted = (items = []) => items.map((item) => inspect(item, { depth: 8 })).sort();
  const failed = future.findIndex(({ result }) => result?.error?.includes('ViolationException'));
  const steps = failed < 0 ? future : [...future.slice(0, failed), { step: future[failed].step, result: 'refused' }];
  return steps.map((seen) => ({ ...seen, sql: sorted(seen.sql), events: sorted(seen.events) }));
}

/** A transaction with `clear: true` makes the ORM lose a subclass's columns, which a loaded entity keeps. */
export function mayClear({ entities }: Application) {
  return entities.every((entity) => !wrap(entity, true).__meta.root.inheritanceType);
}
