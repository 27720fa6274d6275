import {
  type Configuration,
  type EntityManager,
  type EntityMetadata,
  ReferenceKind,
  types,
  Utils,
} from '@mikro-orm/core';
import { isDate } from '../../values/built-ins';
import { defineKeyAlias } from '../entity/instances';
import { unwrapRef } from '../entity/properties';
import { type Entity, type EntityState, IS_VERSION_6, stateOf } from '../entity/state';
import { targetKeysOf } from '../metadata/classes';

interface Hasher {
  readonly defaultSchema?: string;
  getPkHash(entity: Entity): string;
}

/** A class's part of a fork's identity map, for one database schema. */
export class IdentitySlice {
  /** What the ORM would note as the schema of these entities. */
  readonly schema: string | undefined;
  readonly #entities: Map<string, Entity>;
  readonly #prefix: string;
  readonly #hashIsText: boolean;
  readonly #hasTargetKeys: boolean;

  constructor(
    private readonly em: EntityManager,
    private readonly meta: EntityMetadata,
    schema: string | undefined,
  ) {
    this.schema = em.getDriver().getSchemaName(meta, { schema });
    this.#entities = this.#map.getStore(meta.root) as Map<string, Entity>;
    // Early releases of version 6 leave the default schema out of their hashes.
    const defaultPrefix = IS_VERSION_6
      ? (this.#map as unknown as Hasher).defaultSchema
      : em.getPlatform().getDefaultSchemaName();
    const prefix = this.schema ?? meta.root.schema ?? defaultPrefix;
    this.#prefix = prefix ? `${prefix}:` : '';
    const { customType, kind } = meta.properties[meta.primaryKeys[0]];
    const plain = !customType || customType.constructor === types.bigint;
    this.#hashIsText = meta.primaryKeys.length === 1 && kind === ReferenceKind.SCALAR && plain;
    this.#hasTargetKeys = targetKeysOf(meta).length > 0;
  }

  get #map(): ReturnType<ReturnType<EntityManager['getUnitOfWork']>['getIdentityMap']> {
    return this.em.getUnitOfWork(false).getIdentityMap();
  }

  get isEmpty(): boolean {
    return this.#entities.size === 0;
  }

  /** `key` is the flat primary key, as the entity's properties would hold it. */
  find(key: readonly unknown[]): Entity | undefined {
    const hash = this.#hashOf(key);
    if (hash !== undefined) return this.#entities.get(hash);

    // Asking the ORM to hash a stand-in is the one way that holds for every kind of key.
    const probe = standIn(this.meta, [...key]);
    stateOf(probe).__schema = this.schema;
    const held = this.#entities.get((this.#map as unknown as Hasher).getPkHash(probe));
    // The hash drops a date's milliseconds, so two rows can share it.
    const exact = !held || !key.some((part) => isDate(part));
    return exact || Utils.equals(stateOf(held).getPrimaryKey(true), stateOf(probe).getPrimaryKey(true))
      ? held
      : undefined;
  }

  /** Finds an entity by a property that relations use in place of the primary key (version 7). */
  findByTargetKey(name: string, value: unknown): Entity | undefined {
    return this.em.getUnitOfWork(false).getByKey(this.meta.class, name, value, this.schema) as Entity | undefined;
  }

  /** The entity must have its primary key set. */
  add(entity: Entity, key: readonly unknown[] | undefined): void {
    const hash = key && !this.#hasTargetKeys ? this.#hashOf(key) : undefined;
    if (hash === undefined) this.#map.store(entity);
    else this.#entities.set(hash, entity);
  }

  /** The ORM's hash of a key, where that is simply its text. */
  #hashOf(key: readonly unknown[]): string | undefined {
    return this.#hashIsText && typeof key[0] !== 'object' ? this.#prefix + (key[0] as string) : undefined;
  }
}

function standIn(meta: EntityMetadata, parts: unknown[]): Entity {
  const entity = Object.create(meta.class.prototype as object) as Entity;
  for (const prop of meta.getPrimaryProps()) {
    const value = prop.targetMeta && !prop.mapToPk ? standIn(prop.targetMeta, parts) : parts.shift();
    Object.defineProperty(entity, prop.name, { value });
  }
  defineKeyAlias(entity, meta);
  return entity;
}

/** An entity's primary key as its properties hold it, with the keys of relations spread into it. */
export function flatKeyOf(entity: Entity): unknown[] {
  return stateOf(entity).__meta.primaryKeys.flatMap((name) =>
    Utils.isEntity(entity[name], true) ? flatKeyOf(unwrapRef(entity[name])) : [entity[name]],
  );
}

/** Inside a transaction, an entity of the outer fork is held by the inner one too, and still names the outer. */
export function holds(em: EntityManager, entity: Entity): boolean {
  const { __em: own, __meta: meta } = stateOf(entity);
  if (own === em) return true;
  const map = em.getUnitOfWork(false).getIdentityMap();
  return map.getStore(meta.root).get((map as unknown as Hasher).getPkHash(entity)) === entity;
}

/** The fork's entities of a class's inheritance tree. */
export function heldEntitiesOf(em: EntityManager, meta: EntityMetadata): Iterable<Entity> {
  return (em.getUnitOfWork(false).getIdentityMap().getStore(meta.root) as Map<string, Entity>).values();
}

/** The schema that a class always lives in, if it has one. */
export function fixedSchemaOf(meta: EntityMetadata): string | undefined {
  return meta.root.schema === '*' ? undefined : meta.root.schema;
}

/** Leaves out the driver's default schema, unless the ORM is set to another one and so would mistake it. */
export function explicitSchema(schema: string | undefined, config: Configuration): string | undefined {
  if (schema === undefined || schema === '*') return undefined;
  const usual = config.getDriver().getPlatform().getDefaultSchemaName();
  return schema === usual && (config.get('schema') ?? usual) === usual ? undefined : schema;
}

export function schemaOf(state: EntityState, config: Configuration): string | undefined {
  return explicitSchema(state.__schema, config);
}

export function setSchema(state: EntityState, schema: string | undefined): void {
  state.__schema = schema;
}
