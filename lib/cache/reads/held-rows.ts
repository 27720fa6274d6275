import { isDeepStrictEqual } from 'node:util';
import type { Fork } from '../../core/load/fork';
import { type CheckedGraph, type CheckedNode, Embedded, type Members, type Node } from '../../core/model/graph';
import { isCollection, isEdited, isLoaded, itemsOf } from '../../core/orm/entity/collections';
import { isNoted } from '../../core/orm/entity/marks';
import { lacks, readField } from '../../core/orm/entity/properties';
import { snapshotOf, touches } from '../../core/orm/entity/snapshots';
import { type Entity, isInitialized, isLoadedUnder, stateOf } from '../../core/orm/entity/state';
import { copyOf, isSameCopy } from '../../core/orm/hooks/copies';
import { editsOf, hasLoadEffects, withoutLoadEffects } from '../../core/orm/hooks/load-effects';
import { heldEntitiesOf } from '../../core/orm/manager/identity-map';
import type { Field } from '../../core/orm/metadata/fields';

/**
 * Whether a query would do something else with the entities that the fork holds than a load of its result does, so
 * that the call is the ORM's to answer. `narrows` says that the call has `fields` or `exclude`.
 */
export function holdsOtherState(fork: Fork, { nodes, roots }: CheckedGraph, narrows: boolean): boolean {
  const found = new Map<Entity, CheckedNode>();
  let surelyRead: Set<CheckedNode> | undefined;
  for (const node of nodes) {
    const held = fork.held(node);
    if (!held) continue;
    if (node.state === 'loaded' ? narrows || isPartial(held, node) : isReadByRef(node)) return true;
    if (isOlder(fork, held, node)) return true;
    if (mayBeSkipped(held, node) && !(surelyRead ??= new Set(roots)).has(node)) return true;
    found.set(held, node);
  }
  return found.size > 0 && holdsFormerChild(fork, found);
}

/** What the ORM reads and shows of a partial entity depends on what it had of it before. */
function isPartial(held: Entity, { plan, values }: CheckedNode): boolean {
  const state = stateOf(held);
  const saved = snapshotOf(state) ?? {};
  const isMissing = (field: Field): boolean => {
    const { snapshotKeys: keys, loadedKeys, relation, index } = field;
    if (values[index] !== null && keys.length === 1 && saved[keys[0]] === undefined) return true;
    return relation ? !isLoadedUnder(state, loadedKeys) : lacks(held, field);
  };
  return (
    isInitialized(state) &&
    plan.besideKey.some((field) => field.inRow && values[field.index] !== undefined && isMissing(field))
  );
}

/** The ORM may not read an entity again that it has, and then leaves the inverse side of its one-to-one unread. */
function mayBeSkipped(held: Entity, { plan, values, hint, state }: CheckedNode): boolean {
  const isNews = (field: Field): boolean =>
    !field.inRow &&
    values[field.index] !== undefined &&
    isNoted(hint, field) &&
    !isLoadedUnder(stateOf(held), field.loadedKeys);
  return state === 'loaded' && isInitialized(stateOf(held)) && plan.oneToOnes.some(isNews);
}

/** A load puts the fork's own children into a collection that it fills, where a query takes only the database's. */
function holdsFormerChild(fork: Fork, found: ReadonlyMap<Entity, CheckedNode>): boolean {
  const parents = new Map<Field, Set<unknown>>();
  for (const [held, { plan, values }] of found) {
    for (const field of plan.collections) {
      if (field.relation !== '1:m' || values[field.index] === undefined) continue;
      if (isCollection(held[field.name]) && isLoaded(held[field.name])) continue;
      parents.set(field, (parents.get(field) ?? new Set()).add(held));
    }
  }
  for (const [field, filled] of parents) {
    for (const child of heldEntitiesOf(fork.em, field.targets[0])) {
      const owning = found.has(child) ? undefined : fork.catalog.byClass(child.constructor)?.inverseOf(field);
      if (owning && filled.has(readField(child, owning))) return true;
    }
  }
  return false;
}

/** A `:ref` populate reads a row's keys into the entity that the fork holds, and then calls that uninitialized. */
function isReadByRef({ hint, plan, values }: CheckedNode): boolean {
  const isRead = (field: Field): boolean =>
    values[field.index] !== undefined && field.relation !== '1:1' && !plan.targetKeys.includes(field);
  return hint !== undefined || plan.besideKey.some(isRead);
}

/** A load leaves an older state of a row as it is, where a query brings parts of it up to date. */
function isOlder(fork: Fork, held: Entity, { plan, values }: CheckedNode): boolean {
  const state = stateOf(held);
  const source = hasLoadEffects(state) ? withoutLoadEffects(held, plan, undefined).source : held;
  const differing = plan.fields.filter((field) => {
    const value = values[field.index];
    return value !== undefined && !agrees(fork, field, readField(field.role === 'many' ? held : source, field), value);
  });
  const edits = differing.length > 0 ? editsOf(held, state, plan) : undefined;
  return differing.some((field) => !touches(edits, field));
}

function agrees(fork: Fork, field: Field, held: unknown, value: unknown): boolean {
  if (held === value || held === undefined || value === undefined) return true;
  if (field.role === 'many') {
    if (!isCollection(held) || !isLoaded(held) || isEdited(held)) return true;
    const [ours, theirs] = [itemsOf(held), (value as Members).items];
    return ours.length === theirs.length && theirs.every((item, index) => fork.held(item) === ours[index]);
  }
  if (held === null || value === null) return false;
  if (field.role === 'one') return fork.held(value as Node) === held;
  if (field.role === 'value') {
    return isDeepStrictEqual(held, value) || isSameCopy(field, copyOf(field, held), copyOf(field, value));
  }
  if (!(value instanceof Embedded)) {
    const [ours, theirs] = [held as unknown[], value as unknown[]];
    return ours.length === theirs.length && theirs.every((item, index) => agrees(fork, field, ours[index], item));
  }
  return value.shape.fields.every((child) => agrees(fork, child, readField(held, child), value.values[child.index]));
}
