import { DumpError, invalidOptions, quote } from '../errors';
import { Catalog } from '../model/catalog';
import type { DataGraph, DataNode } from '../model/graph';
import { encodePart, type Id } from '../model/ids';
import { formatKey, keptKey, type KeyRules, RESERVED } from '../model/keys';
import { Paths } from '../model/paths';
import type { Plan } from '../model/plan';
import { isCollection } from '../orm/entity/collections';
import { isRef, lacks, readField, unwrapRef } from '../orm/entity/properties';
import { configOf, type Entity, isEntity, isInitialized, stateOf } from '../orm/entity/state';
import { schemaOf } from '../orm/manager/identity-map';
import type { Field } from '../orm/metadata/fields';
import { decodeBson } from '../values/bson';
import type { Tagged } from '../values/tags';

/** Gives entities their ids and keys. */
export class Naming {
  #catalog: Catalog | undefined;

  /** Without a catalog, the first entity decides which ORM is meant. */
  constructor(
    readonly rules: KeyRules,
    catalog?: Catalog,
  ) {
    this.#catalog = catalog;
  }

  /** Known once {@link planOf} has been asked. */
  get catalog(): Catalog {
    return this.#catalog!;
  }

  /** Before the first entity has told which ORM is meant, the caller is taken to know. */
  takesBson({ __type: type, __val: text }: Tagged): boolean {
    return !this.#catalog || decodeBson(type, text, this.#catalog.bson) !== undefined;
  }

  planOf(entity: object, locate?: () => string): Plan {
    this.#catalog ??= Catalog.of(configOf(stateOf(entity)));
    const plan = this.#catalog.byClass(entity.constructor);
    if (plan) return plan;
    const message = `${entity.constructor.name} is not an entity of this service's ORM. Add it to that ORM's "entities", or use the service of the ORM that has it.`;
    throw new DumpError('UNKNOWN_CLASS', message, { path: locate?.() });
  }

  /** The key of an entity or a `Ref`. */
  keyOf(value: unknown): string {
    const entity = entityIn(value);
    const plan = this.planOf(entity);
    const key = this.#customKey(entity, plan) ?? this.primaryKeyOf(entity);
    if (key !== undefined) return key;
    throw new DumpError('UNSUPPORTED_VALUE', 'This entity has no primary key yet, and so no key. Flush it first.', {
      path: plan.name,
    });
  }

  /** The keys that an entity may go by: its custom one, and the one by primary key. */
  keysOf(value: unknown): string[] {
    const key = this.keyOf(value);
    return [...new Set([key, this.primaryKeyOf(entityIn(value)) ?? key])];
  }

  /** Every key in the store that may be an entity's or a key's: those of records and of kept dumps. */
  storeKeysOf(value: unknown): string[] {
    return (typeof value === 'string' ? [value] : this.keysOf(value)).flatMap((key) => [key, keptKey(key)]);
  }

  /** The key that it goes by when it has no custom one. */
  primaryKeyOf(entity: Entity): string | undefined {
    const plan = this.planOf(entity);
    const id = this.partsOf(entity, plan, plan.primary);
    return id && this.#primaryKey(plan, schemaOf(stateOf(entity), this.catalog.config), id);
  }

  hasCustomKeys({ nodes }: DataGraph): boolean {
    return nodes.some(
      ({ plan }, index) => (index === 0 || plan !== nodes[index - 1].plan) && this.rules.isCustom(plan),
    );
  }

  /** Sets `key` on each node. Those with no id get one that holds within this dump only. */
  nameAll(graph: DataGraph): void {
    const taken = new Map<string, DataNode>();
    let local = 0;
    // Rows differ in their primary keys, so only a custom key can collide.
    const custom = this.hasCustomKeys(graph);
    for (const node of graph.nodes) {
      if (!node.id) {
        node.key = `${RESERVED}${node.isNew ? 'new' : 'local'}${RESERVED}${++local}`;
        continue;
      }
      if (!custom) {
        node.key = formatKey(node.plan, node.schema, node.id);
        continue;
      }
      const key = this.#customKey(node.entity!, node.plan) ?? this.#primaryKey(node.plan, node.schema, node.id);
      node.key = key;
      // A `keyFactory` may have read a column that one of the two has not loaded.
      const partial = taken.has(key) && this.rules.factory ? [node, taken.get(key)!].find(isPartial) : undefined;
      if (partial) {
        partial.key = this.#primaryKey(partial.plan, partial.schema, partial.id!);
        if (partial === node) continue;
      } else if (taken.has(key)) {
        const paths = new Paths(graph);
        const message = `This entity and ${paths.to(taken.get(key))} both have the key ${quote(key)}. Make keyFrom, attrToKey or keyFactory tell them apart.`;
        throw new DumpError('KEY_CONFLICT', message, { path: paths.to(node) });
      }
      taken.set(key, node);
    }
  }

  /** The values of these fields as key parts. `undefined` if one is null or not loaded. */
  partsOf(entity: Entity, plan: Plan, fields: readonly Field[]): Id | undefined {
    if (fields.length === 0) return undefined;
    const parts: unknown[] = [];
    for (const field of fields) {
      const value = readField(entity, field);
      if (value == null) return undefined;
      if (isEntity(value)) {
        const target = this.planOf(value);
        const inner = this.partsOf(value, target, target.primary);
        if (!inner) return undefined;
        parts.push(...inner);
      } else {
        parts.push(partOf(plan, field, value));
      }
    }
    return parts;
  }

  #primaryKey(plan: Plan, schema: string | undefined, id: Id): string {
    return (this.rules.isCustom(plan) ? RESERVED : '') + formatKey(plan, schema, id);
  }

  #customKey(entity: Entity, plan: Plan): string | undefined {
    if (!this.rules.isCustom(plan) || !isInitialized(stateOf(entity))) return undefined;
    const fields = this.rules.fieldsOf(plan) ?? plan.primary;
    const parts = this.partsOf(entity, plan, fields);
    if (!parts) return undefined;

    const made: unknown = this.rules.factory?.(entity);
    if (made == null) return formatKey(plan, schemaOf(stateOf(entity), this.catalog.config), parts);
    if (typeof made === 'string' && made !== '' && !made.startsWith(RESERVED)) return made;
    throw invalidOptions(
      `keyFactory must return undefined, or a string that is not empty and doesn't start with "${RESERVED}".`,
      plan.name,
    );
  }
}

function isPartial({ plan, entity }: DataNode): boolean {
  return plan.besideKey.some((field) => field.inRow && !field.lazy && lacks(entity!, field));
}

export function partOf(plan: Plan, { name, type, role }: Field, value: unknown): unknown {
  const part =
    role === 'value' ? encodePart(type.conversion ? type.conversion.toPortable(value) : value, type) : undefined;
  if (part !== undefined) return part;
  const message =
    'A key part must be an entity, or a string, number, bigint, boolean, date or binary value in the database.';
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${plan.name}.${name}` });
}

function entityIn(value: unknown): Entity {
  const entity = typeof value === 'object' && value !== null && isRef(value) ? unwrapRef(value) : value;
  if (isEntity(entity)) return entity;
  if (Array.isArray(value) || isCollection(value)) {
    throw invalidOptions('A list has no key. Spread it, as in evict(...books).');
  }
  throw invalidOptions(
    'Only an entity or a Ref has a key. Check that the value is awaited, and that its class is in the ORM\'s "entities".',
  );
}
