import {
  ArrayType,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  raw,
  Reference,
  ReferenceKind,
  ScalarReference,
} from '@mikro-orm/core';
import { isDate } from '../../core/values/built-ins';
import { dialectOf } from '../../database/dialect';
import { type Entity, isEntity, type Snapshot, stateOf } from '../../core/orm/entity/state';
import { flatKeyOf } from '../../core/orm/manager/identity-map';
import { entityNameOf } from '../../core/orm/metadata/classes';
import { isRawSql } from '../../core/orm/metadata/custom-types';
import { fineKeyOf, hasDateKey } from './date-keys';
import { isDerived } from './key-sources';
import { fineTextOf, microsecondsOf } from './microseconds';

/** A row in the form that a flush gives the driver: database values, by the names of flattened properties. */
export type Payload = Snapshot;

/** JSON's `null` for an embeddable. The ORM's insert takes no raw SQL there, and turns any object into JSON text. */
export const JSON_NULL = { toJSON: (): null => null };

/** One column's value, and the SQL around its placeholder. */
export interface Cell {
  readonly column: string;
  readonly sql: string;
  readonly value: unknown;
  /** In a condition, makes it a range from `value` to just below this. */
  readonly below?: unknown;
}

interface KeyColumn {
  readonly column: string;
  readonly prop: EntityProperty;
}

interface EmbeddableMapper {
  mapDataToFieldNames(data: unknown, stringifyArrays: boolean, props: unknown, convert: boolean): unknown;
}

/** Turns the entities of one class into what the database is to hold. No hook runs. */
export class Payloads {
  /** The properties that have columns to write. */
  readonly stored: readonly EntityProperty[];
  readonly #take: (entity: Entity) => Snapshot;
  /** Version and identity columns. The ORM's snapshot may lack them, since a flush never writes them. */
  readonly #leftToDatabase: readonly EntityProperty[];
  readonly #derived: readonly string[];
  readonly #searchVectors: readonly string[];
  /** The properties whose values the ORM may write inexactly. */
  readonly #misspelt: readonly EntityProperty[];
  readonly #isPostgres: boolean;
  #keyColumns: KeyColumn[] | undefined;

  constructor(
    private readonly em: EntityManager,
    private readonly meta: EntityMetadata,
  ) {
    const comparator = em.config.getComparator(em.getMetadata());
    this.#take = comparator.getSnapshotGenerator<Entity>(entityNameOf(meta));
    this.stored = meta.props.filter((prop) => hasColumns(meta, prop) && !isDerived(prop));
    this.#leftToDatabase = this.stored.filter(({ version, generated }) => version || generated);
    this.#derived = meta.props.filter((prop) => isDerived(prop) && !prop.primary).map(({ name }) => name);
    this.#isPostgres = dialectOf(em.config) === 'postgresql';
    this.#misspelt = this.stored.filter(
      (prop) => prop.runtimeType === 'Date' || prop.customType instanceof ArrayType || hasDateKey(prop.targetMeta),
    );
    this.#searchVectors = this.stored
      .filter(({ columnTypes }) => columnTypes?.[0] === 'tsvector')
      .map(({ name }) => name);
  }

  /** An entity's row. `isSaved` says whether a property's value came from a database, or was assigned by a user. */
  of(entity: Entity, isSaved: (name: string) => boolean = () => true): Payload {
    const payload = this.#take(entity);
    for (const { name, customType } of this.#leftToDatabase) {
      const value = entity[name];
      if (value != null) {
        payload[name] = customType ? customType.convertToDatabaseValue(value, this.em.getPlatform()) : value;
      }
    }
    for (const name of this.#derived) delete payload[name];
    for (const name in payload) {
      const value = payload[name];
      if (value === undefined) delete payload[name];
      else if (typeof value === 'number') payload[name] = this.#number(value);
    }
    for (const prop of this.#misspelt) {
      if (payload[prop.name] == null) continue;
      payload[prop.name] = this.#respelt(prop, this.#valueOf(entity, prop.name)) ?? payload[prop.name];
    }
    // Cast a saved `tsvector` directly, because `FullTextType` would parse it again as if it were prose.
    for (const name of this.#searchVectors) {
      const value = this.#valueOf(entity, name);
      if (typeof value === 'string' && isSaved(name)) payload[name] = raw('?::tsvector', [value]);
    }
    return payload;
  }

  /** What {@link of} gives for one saved value of a column. It throws if the property's `Type` does. */
  one(prop: EntityProperty, value: unknown): unknown {
    const platform = this.em.getPlatform();
    const respelt = value == null ? null : this.#respelt(prop, value);
    if (respelt !== undefined) return respelt;
    if (typeof value === 'string' && this.#searchVectors.includes(prop.name)) return value;
    if (prop.customType) value = prop.customType.convertToDatabaseValue(value, platform, { mode: 'serialization' });
    else if (isDate(value)) value = platform.processDateProperty(value);
    return typeof value === 'number' ? this.#number(value) : value;
  }

  /** The columns of the primary key, for its flat parts as an entity holds them. */
  keyCellsOf(parts: readonly unknown[]): Cell[] {
    this.#keyColumns ??= keyColumnsOf(this.meta);
    const flat = parts.length < this.#keyColumns.length ? parts.flat(Infinity) : parts;
    return this.#keyColumns.map(({ column, prop }, index) => {
      const part = flat[index];
      // A date that came by way of a foreign key has lost its microseconds.
      const isCoarse = isDate(part) && !prop.customType && !microsecondsOf(part);
      const below = isCoarse ? this.one(prop, new Date(part.getTime() + 1)) : undefined;
      return { ...this.#cell(prop, this.one(prop, part)), column, below };
    });
  }

  /** SQL has no literals for -0, NaN and Infinity, so they go as text. Only PostgreSQL gets -0, and the others 0. */
  #number(value: number): unknown {
    if (Object.is(value, -0)) return this.#isPostgres ? '-0' : 0;
    return Number.isFinite(value) ? value : String(value);
  }

  /** A date or a key with its microseconds, or an array with each item in quotes. `undefined` for any other value. */
  #respelt({ customType, targetMeta, polymorphic }: EntityProperty, value: unknown): unknown {
    const platform = this.em.getPlatform();
    if (targetMeta && !polymorphic) {
      const target: unknown = Reference.unwrapReference(value as object);
      const key = isEntity(target) ? flatKeyOf(target) : [value].flat(Infinity);
      return key.some(microsecondsOf) ? fineKeyOf(key, platform) : undefined;
    }
    if (!this.#isPostgres || !Array.isArray(value)) return fineTextOf(value, platform);
    if (customType?.constructor !== ArrayType) return undefined;
    // The ORM leaves ' a ' and 'NULL' bare, which PostgreSQL reads as 'a' and null.
    const { toDbValue } = customType as unknown as { toDbValue: (item: unknown) => string };
    const quoted = (item: unknown): string =>
      item == null ? 'NULL' : `"${String(toDbValue(item)).replace(/["\\]/g, '\\$&')}"`;
    return `{${value.map(quoted).join(',')}}`;
  }

  /** The path to a flattened property: `['address', 'city']` for `address_city`. */
  pathOf(name: string): string[] {
    const { embedded } = this.meta.properties[name] ?? {};
    return embedded ? [...this.pathOf(embedded[0]), embedded[1]] : [name];
  }

  #valueOf(entity: Entity, name: string): unknown {
    const value = this.pathOf(name).reduce<unknown>((holder, step) => (holder as Entity | null)?.[step], entity);
    return value instanceof ScalarReference ? value.unwrap() : value;
  }

  /** The properties that an insert needs by the mapping, and that this payload lacks. */
  lacking(payload: Payload): EntityProperty[] {
    return this.stored.filter(
      (prop) =>
        payload[prop.name] === undefined &&
        !(prop.primary || prop.nullable || prop.autoincrement || prop.generated || prop.version) &&
        prop.default === undefined &&
        prop.defaultRaw === undefined,
    );
  }

  /** The columns of these properties. With `ownOnly`, not those that a relation shares with another property. */
  cells(payload: Payload, names: readonly string[], ownOnly = false): Cell[] {
    const cells = names.flatMap((name): Cell[] => {
      const prop = this.meta.properties[name] ?? this.meta.root.properties[name];
      const value = payload[name];
      if (prop.fieldNames.length === 1) return [this.#cell(prop, value)];
      const parts = [(value as { toTuple?(): unknown } | null)?.toTuple?.() ?? value].flat(Infinity);
      return prop.fieldNames
        .map((column, index) => ({ column, sql: '?', value: parts[index] ?? null }))
        .filter(({ column }) => !ownOnly || prop.polymorphic || (prop.ownColumns?.includes(column) ?? true));
    });
    return cells.length > 1 && ownOnly ? [...new Map(cells.map((cell) => [cell.column, cell])).values()] : cells;
  }

  #cell(prop: EntityProperty, value: unknown): Cell {
    const [column] = prop.fieldNames;
    if (value == null || isRawSql(value)) return { column, sql: '?', value: value ?? null };
    if (prop.kind !== ReferenceKind.EMBEDDED) {
      return { column, value, sql: prop.customType?.convertToDatabaseValueSQL?.('?', this.em.getPlatform()) ?? '?' };
    }
    const mapper = this.em.getDriver() as unknown as EmbeddableMapper;
    const map = (item: unknown): unknown => mapper.mapDataToFieldNames(item, false, prop.embeddedProps, false);
    return { column, sql: '?', value: JSON.stringify(Array.isArray(value) ? value.map(map) : map(value)) };
  }
}

/** Each column of the primary key, with the scalar property that it goes back to through any relations. */
function keyColumnsOf(meta: EntityMetadata): KeyColumn[] {
  return meta.getPrimaryProps().flatMap((prop) => {
    const inner = prop.targetMeta && keyColumnsOf(prop.targetMeta);
    return prop.fieldNames.map((column, index) => ({ column, prop: inner?.[index].prop ?? prop }));
  });
}

function hasColumns(meta: EntityMetadata, prop: EntityProperty): boolean {
  for (let inner = prop; inner.embedded;) {
    inner = meta.properties[inner.embedded[0]];
    if (inner.object || inner.array) return false;
  }
  if (prop.inherited || !prop.fieldNames?.length) return false;
  if (prop.kind === ReferenceKind.EMBEDDED) return Boolean(prop.object || prop.array);
  if (prop.kind === ReferenceKind.ONE_TO_ONE) return prop.owner;
  return prop.kind === ReferenceKind.SCALAR || prop.kind === ReferenceKind.MANY_TO_ONE;
}

/** Marks an instance that has only its key as uninitialized, so that the ORM doesn't call its getters. */
export function markAsReference(entity: Entity): void {
  stateOf(entity).__initialized = false;
}
