import { type CheckedNode, type Embedded, isDeleted, isRow, type Members, Node } from '../model/graph';
import { embeddedIn, isPlainMembers } from '../model/links';
import { hasUserSetter, type SetterCall } from '../orm/entity/accessors';
import {
  type CollectionState,
  createCounted,
  createLoaded,
  createUnloaded,
  writeCollection,
} from '../orm/entity/collections';
import { construct, createBlank, needsConstructor } from '../orm/entity/instances';
import { isCounted, isNoted } from '../orm/entity/marks';
import { initField, wrapField } from '../orm/entity/properties';
import { type Entity, type EntityState, markLoaded, stateOf } from '../orm/entity/state';
import type { Field, Shape } from '../orm/metadata/fields';
import { primaryKeyOf } from './fork';

/** Constructors that wait for their arguments' constructors. Past this, an argument is left out, as in a cycle. */
const MOST_NESTED_CONSTRUCTORS = 64;

/** Makes instances and their values from checked nodes. Nothing here touches the fork. */
export class Builder {
  /** What it has given to the user's own setters. */
  readonly setterCalls: SetterCall[] = [];
  readonly #constructing = new Set<CheckedNode>();
  #filling: CheckedNode | undefined;

  constructor(private readonly forceUndefined: boolean) {}

  /** Gives a node an empty instance, unless it has one. */
  create(node: CheckedNode): Entity | undefined {
    if (node.entity) return node.entity;
    if (!node.plan.needsConstructor) {
      node.entity = createBlank(node.plan.meta);
      return node.entity;
    }
    if (this.#constructing.has(node) || this.#constructing.size > MOST_NESTED_CONSTRUCTORS) return undefined;
    this.#constructing.add(node);
    // A query gives a constructor the collections that it has joined.
    node.entity = this.#construct(node.plan, node.values, (field) => !isRow(node) || isNoted(node.hint, field));
    this.#constructing.delete(node);
    return node.entity;
  }

  /** Sets all values of a new instance. Every node that it links to must have its instance. */
  fill(node: CheckedNode): void {
    const { plan, values } = node;
    this.#filling = node;
    if (plan.writeFields && node.state === 'loaded' && !this.forceUndefined) {
      plan.writeFields(node.entity!, stateOf(node.entity!), values, this.#fillField);
    } else {
      plan.fields.forEach(this.#fillField);
    }
  }

  readonly #fillField = (field: Field): void => {
    const node = this.#filling!;
    const entity = node.entity!;
    const value = node.values[field.index];
    if (field.role === 'many') {
      const hasCollections = node.state === 'loaded' || (node.hint !== undefined && !isDeleted(node));
      if (value !== undefined || hasCollections) entity[field.name] = collectionOf(node, field);
    } else if (value !== undefined || (field.wrapped && field.role === 'value' && node.state === 'loaded')) {
      const state = stateOf(entity);
      this.#set(entity, state, field, value);
      if (value !== undefined) noteLoaded(state, field, value);
    }
  };

  #set(holder: object, state: EntityState, field: Field, checked: unknown): void {
    const value = this.valueFor(holder, field, checked);
    initField(holder, state, field, value);
    if (hasUserSetter(field)) this.setterCalls.push({ holder, name: field.name, value });
  }

  /** A field's value as its property holds it. */
  valueFor(holder: object, field: Field, value: unknown): unknown {
    const plain = this.#plain(field, value);
    return field.wrapped && !(value === null && this.forceUndefined) ? wrapField(holder, field, plain) : plain;
  }

  #plain(field: Field, value: unknown): unknown {
    if (value == null) return this.forceUndefined ? undefined : value;
    if (field.role === 'value') return value;
    if (field.role === 'one') return this.create(value as CheckedNode);
    return field.array
      ? (value as (Embedded | null)[]).map((item) => (item ? this.#embed(item) : this.#plain(field, null)))
      : this.#embed(value as Embedded);
  }

  #embed({ shape, values }: Embedded): Entity {
    const holder = needsConstructor(shape.meta) ? this.#construct(shape, values, () => false) : createBlank(shape.meta);
    for (const field of shape.fields) {
      const value = values[field.index];
      if (value !== undefined) this.#set(holder, stateOf(holder), field, value);
    }
    return holder;
  }

  #construct({ meta, byName }: Shape, values: readonly unknown[], givesItems: (field: Field) => boolean): Entity {
    let gaveItems = false;
    const make = (withItems: boolean): Entity =>
      construct(meta, (name) => {
        const field = byName.get(name);
        const value = field && values[field.index];
        if (!field) return undefined;
        if (field.role === 'many') {
          if (!withItems || !value || (value as Members).unloaded || !givesItems(field)) return undefined;
          gaveItems = true;
          return (value as Members).items.map((item) => this.#dataOf(item));
        }
        const plain = this.#plain(field, value);
        return field.wrapped && field.role === 'one' ? wrapField({}, field, plain) : plain;
      });
    try {
      return make(true);
    } catch (error) {
      // A query passes the driver's rows, which this data only comes close to.
      if (!gaveItems) throw error;
      return make(false);
    }
  }

  /** A collection's item as a query gives it to a constructor: plain data, with keys for its own relations. */
  #dataOf({ plan, values }: CheckedNode): Entity {
    const data: Entity = {};
    for (const field of plan.singleValued) {
      const value = values[field.index];
      const key = value instanceof Node ? primaryKeyOf(value) : undefined;
      if (key) data[field.name] = key.length === 1 ? key[0] : key;
      else if (value !== undefined && !(value && field.hasLinks)) data[field.name] = this.#plain(field, value);
    }
    return data;
  }
}

/** Tells the ORM which properties it need not load again. */
export function noteLoaded(state: EntityState, field: Field, value: unknown): void {
  if (!field.inline || value === null) return markLoaded(state, field.loadedKeys);
  const [{ shape, values }] = embeddedIn(value);
  const absent = new Set(shape.fields.flatMap((child) => (values[child.index] === undefined ? child.loadedKeys : [])));
  markLoaded(state, absent.size > 0 ? field.loadedKeys.filter((key) => !absent.has(key)) : field.loadedKeys);
}

function collectionOf(node: CheckedNode, field: Field): unknown {
  const entity = node.entity!;
  const members = node.values[field.index] as Members | undefined;
  if (!members) return node.isNew && !isDeleted(node) ? createLoaded(entity, field, []) : createUnloaded(entity, field);
  const counted = isCounted(node.hint, field);
  if (!isPlainMembers(members)) return writeCollection(entity, field, { ...collectionStateOf(members), counted });
  return (counted ? createCounted : createLoaded)(entity, field, entitiesOf(members.items));
}

export function entitiesOf(nodes: CheckedNode[]): Entity[] {
  return nodes.map(({ entity }) => entity!);
}

export function collectionStateOf(members: Members): CollectionState<Entity> {
  return { ...members, items: entitiesOf(members.items), was: members.was && entitiesOf(members.was) };
}
