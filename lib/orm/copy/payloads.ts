import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  raw,
  ReferenceKind,
  ScalarReference,
} from '@mikro-orm/core';
import { dialectOf } from '../dialect';
import { type Entity, type Snapshot, stateOf } from '../entity/state';
import { entityNameOf } from '../metadata/classes';
import { isRawSql } from '../metadata/custom-types';
import { isDerived } from './key-sources';
import { fineTextOf } from './microseconds';

/** A row in the form that a flush gives the driver: database values, by the names of flattened properties. */
export type Payload = Snapshot;

/** One column's value, and the SQL around its placeholder. */
export interface Cell {
  readonly column: string;
  readonly sql: string;
  readonly value: unknown;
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
  readonly #dates: readonly string[];

  constructor(
    private readonly em: EntityManager,
    private readonly meta: EntityMetadata,
  ) {
    const comparator = em.config.getComparator(em.getMetadata());
    this.#take = comparator.getSnapshotGenerator<Entity>(entityNameOf(meta));
    this.stored = meta.props.filter((prop) => hasColumns(meta, prop) && !isDerived(prop));
    this.#leftToDatabase = this.stored.filter(({ version, generated }) => version || generated);
    this.#derived = meta.props.filter((prop) => isDerived(prop) && !prop.primary).map(({ name }) => name);
    this.#dates = this.stored.filter(({ runtimeType }) => runtimeType === 'Date').map(({ name }) => name);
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
      // SQL has no literals for -0, NaN and Infinity, so they go as text. Only PostgreSQL gets -0, and the others 0.
      else if (Object.is(value, -0)) payload[name] = dialectOf(this.em.config) === 'postgresql' ? '-0' : 0;
      else if (typeof value === 'number' && !Number.isFinite(value)) payload[name] = String(value);
    }
    for (const name of this.#dates) {
      const text = fineTextOf(this.#valueOf(entity, name), this.em.getPlatform());
      if (text && name in payload) payload[name] = text;
    }
    // Cast a saved `tsvector` directly, because `FullTextType` would parse it again as if it were prose.
    for (const name of this.#searchVectors) {
      const value = this.#valueOf(entity, name);
      if (typeof value === 'string' && isSaved(name)) payload[name] = raw('?::tsvector', [value]);
    }
    return payload;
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

  /** The first property that an insert needs, and this payload lacks. */
  lacking(payload: Payload): EntityProperty | undefined {
    return this.stored.find(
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
