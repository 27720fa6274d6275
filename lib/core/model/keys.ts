import type { EntityMetadata } from '@mikro-orm/core';
import { optionsOf } from '../../../decorators/metadata';
import { invalidOptions, quote } from '../errors';
import { metadataOf } from '../orm/metadata/classes';
import type { Field } from '../orm/metadata/fields';
import type { AttrToKey, KeyFactory, KeyOptions } from '../types';
import { isMap } from '../values/built-ins';
import type { Node } from './graph';
import { escapeName, type Id, idText, isParsable, parseId } from './ids';
import { nameOf, noSuchProperty, type Plan } from './plan';

/** Starts every key of our own making, and no custom key. */
export const RESERVED = '#';

/** `[schema.]Name:part:part`. */
export function formatKey(plan: Plan, schema: string | undefined, parts: Id): string {
  const scope = schema === undefined ? '' : `${escapeName(schema)}.`;
  return `${scope}${plan.keyPrefix}${idText(parts)}`;
}

/** Where the store keeps a whole dump, apart from records. */
export function keptKey(key: string): string {
  return `${RESERVED}dump${RESERVED}${key}`;
}

/** What follows the name in a key of this class. `undefined` for any other key. */
export function partsIn(key: string, plan: Plan): string | undefined {
  if (key.startsWith(plan.keyPrefix)) return key.slice(plan.keyPrefix.length);
  const end = key.indexOf(':');
  if (end < 0) return undefined;
  const name = key.slice(Math.max(key.lastIndexOf('.', end) + 1, key.startsWith(RESERVED) ? 1 : 0), end);
  const known = plan.lineage.some((meta) => escapeName(nameOf(meta)) === name);
  return known ? key.slice(end + 1) : undefined;
}

export function idIn(key: string, plan: Plan): Id | undefined {
  const parts = partsIn(key, plan);
  return parts === undefined ? undefined : parseId(parts, plan.idTypes);
}

/** Whether {@link idIn} finds a node's id in its key. */
export function showsId({ key, id, plan }: Node): boolean {
  return isParsable(id!, plan.idTypes) && partsIn(key!, plan) === idText(id!);
}

/** Which properties make up each class's key, for one service. */
export class KeyRules {
  readonly factory: KeyFactory | undefined;
  readonly #table: ReadonlyMap<unknown, readonly string[]>;
  readonly #fields = new WeakMap<Plan, readonly Field[] | null>();

  constructor({ keyFactory, attrToKey = {} }: KeyOptions) {
    this.factory = keyFactory;
    this.#table = new Map([...entriesOf(attrToKey)].map(([owner, names]) => [classOf(owner), names]));
  }

  /** `null` if the class goes by its primary key. */
  fieldsOf(plan: Plan): readonly Field[] | null {
    const known = this.#fields.get(plan);
    if (known !== undefined) return known;
    const fields = this.#resolve(plan);
    this.#fields.set(plan, fields);
    return fields;
  }

  /** Whether any entity that shares this class's key space may have a custom key. */
  isCustom(plan: Plan): boolean {
    return this.factory !== undefined || this.fieldsOf(plan) !== null;
  }

  /** A name means the class that has it in dumps, and else the only class that has it in the code. */
  #givenFor(meta: EntityMetadata, { config }: Plan): readonly string[] | undefined {
    const { className } = meta;
    const given = this.#table.get(meta.class) ?? this.#table.get(nameOf(meta));
    if (given || !this.#table.has(className)) return given;
    const others = metadataOf(config).filter((other) => other.class !== meta.class && !other.embeddable);
    if (others.some((other) => nameOf(other) === className)) return undefined;
    if (!others.some((other) => other.className === className)) return this.#table.get(className);
    throw invalidOptions(
      `"attrToKey" names ${quote(className)}, which two entity classes are called. Use the name from @Dumpable({ name }).`,
    );
  }

  #resolve(plan: Plan): readonly Field[] | null {
    const given = plan.lineage.map((meta) => this.#givenFor(meta, plan)).find(Boolean);
    const option = given ? 'attrToKey' : 'keyFrom';
    const fields = (given ?? optionsOf(plan.meta).keyFrom)?.map((name) => {
      const field = plan.byName.get(name);
      if (!Object.hasOwn(plan.meta.properties, name)) throw noSuchProperty(plan.meta, option, name);
      if (field?.role === 'value' || field?.role === 'one') return field;
      throw invalidOptions(
        `"${option}" takes columns and to-one relations that are not excluded.`,
        `${plan.name}.${name}`,
      );
    });
    const usual =
      fields?.length === plan.primary.length && fields.every((field, index) => field === plan.primary[index]);
    return fields && !usual ? fields : null;
  }
}

function entriesOf(table: AttrToKey): Iterable<readonly [object | string, readonly string[]]> {
  return isMap(table) ? table : Object.entries(table);
}

/** An `EntitySchema` stands for its class. Version 6 gives one without a class none, and then its name must do. */
export function classOf(owner: object | string): object | string {
  const { meta } = (typeof owner === 'object' ? owner : {}) as { meta?: { class?: object; className: string } };
  return meta?.class ?? meta?.className ?? owner;
}
