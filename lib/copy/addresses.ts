import { quote } from '../core/errors';
import type { Catalog } from '../core/model/catalog';
import { encodePart, type Id, idText } from '../core/model/ids';
import type { Plan } from '../core/model/plan';
import { dateInKey } from './orm/date-keys';
import { readField } from '../core/orm/entity/properties';
import { type Entity, stateOf } from '../core/orm/entity/state';
import { flatKeyOf, schemaOf } from '../core/orm/manager/identity-map';
import type { Field } from '../core/orm/metadata/fields';
import type { ValueType } from '../core/values/kinds';
import type { HeldKey } from './foreign-keys';

/** Identifies a database row by its class, schema and key, without referring to an entity in any fork. */
export interface Address {
  readonly plan: Plan;
  readonly schema: string | undefined;
  /** The unique property that identifies the row, if a relation uses `targetKey` in place of the primary key. */
  readonly by: Field | undefined;
  /** The key's values as an entity holds them, with nested keys flattened: `[1, 'a']` and not `[[1], 'a']`. */
  readonly parts: readonly unknown[];
}

/** An entity's addresses: by primary key first, then by each `targetKey`. A key that is not set gives none. */
export function addressesOf(entity: Entity, catalog: Catalog): Address[] {
  const own = primaryAddressOf(entity, catalog);
  const others = own.plan.targetKeys.map((by) => ({ ...own, by, parts: [readField(entity, by)] }));
  return [own, ...others].filter(isComplete);
}

/** The first of {@link addressesOf}, for an entity that is known to have one. */
export function addressOf(entity: Entity, catalog: Catalog): Address {
  const own = primaryAddressOf(entity, catalog);
  return isComplete(own) ? own : addressesOf(entity, catalog)[0];
}

function primaryAddressOf(entity: Entity, catalog: Catalog): Address {
  const plan = catalog.byClass(entity.constructor)!;
  const schema = schemaOf(stateOf(entity), catalog.config);
  return { plan, schema, by: undefined, parts: withDates(flatKeyOf(entity), plan) };
}

function isComplete({ parts }: Address): boolean {
  return parts.length > 0 && parts.every((part) => part != null);
}

/** The row that a foreign key of `owner` points at. `undefined` for an entity that has no key yet. */
export function targetAddressOf(
  { field, relation, value }: HeldKey,
  owner: Entity,
  catalog: Catalog,
): Address | undefined {
  if (field.role === 'one') return addressOf(value as Entity, catalog);
  const plan = catalog.byClass(relation.targetMeta!.class)!;
  const by = plan.byName.get(relation.targetKey ?? '');
  const types = by ? [by.type] : plan.idTypes;
  // Without the target's Type, a column holds the key in its database form.
  const parts = [value].flat(Infinity).map((part, index) => {
    const conversion = field.type.conversion || typeof part === 'object' ? undefined : types[index]?.conversion;
    return conversion ? conversion.fromPortable(part) : part;
  });
  return {
    plan,
    by,
    parts: by ? parts : withDates(parts, plan),
    schema: plan.fixedSchema ?? schemaOf(stateOf(owner), catalog.config),
  };
}

/** A flat primary key with a `Date` for each part that is mapped as one. */
export function withDates(parts: unknown[], { idTypes, config }: Plan): unknown[] {
  if (!idTypes.some(({ kind }) => kind === 'date')) return parts;
  return parts.map((part, index) =>
    idTypes[index]?.kind === 'date' ? dateInKey(part, config.getDriver().getPlatform()) : part,
  );
}

/** One part of a flat primary key: the column that it goes back to through any relations, and that column's class. */
export interface KeyPart {
  readonly owner: Plan;
  readonly field: Field;
}

export function keyPartsOf(plan: Plan): KeyPart[] {
  return plan.primary.flatMap((field) =>
    field.prop.targetMeta ? keyPartsOf(plan.planOf(field.prop.targetMeta)) : { owner: plan, field },
  );
}

/** The key as a dump has it. */
export function idOf({ plan, by, parts }: Address): Id {
  const types: readonly ValueType[] = by ? [by.type] : plan.idTypes;
  return parts.map((part, index) => {
    const type = types[index] ?? { kind: 'any' };
    return encodePart(type.conversion ? type.conversion.toPortable(part) : part, type);
  });
}

/** A text to use as the key of a Map: two equal addresses give the same text. */
export function addressText(address: Address): string {
  const { plan, schema, by } = address;
  const scope = schema === undefined || plan.fixedSchema ? '' : `${schema}.`;
  return `${scope}${plan.keyPrefix}${by ? `${by.name}%=` : ''}${idText(idOf(address))}`;
}

/** Equal for the addresses that one query can ask for. */
export function kindOf({ plan, schema, by }: Address): unknown {
  return schema === undefined && !by ? plan : `${plan.name}\0${schema ?? ''}\0${by?.name ?? ''}`;
}

export function describeAddress(address: Address): string {
  return quote(addressText(address).replace('%=', '='));
}
