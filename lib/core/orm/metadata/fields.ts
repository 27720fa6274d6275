import { type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { isPlainNumber } from '../../values/encoder';
import type { ColumnType, ValueKind } from '../../values/kinds';

/** One mapped property, in the terms that dumps care about. */
export interface Field {
  /** Its place among its owner's fields, and so in a node's values. */
  readonly index: number;
  readonly name: string;
  readonly prop: EntityProperty;
  readonly role: 'value' | 'embedded' | 'one' | 'many';
  readonly type: ColumnType;
  /** The kind of its values, unless an enum narrows that. */
  readonly ownForm: ValueKind | undefined;
  /** Belongs to an embeddable. */
  readonly nested: boolean;
  readonly primary: boolean;
  readonly nullable: boolean;
  readonly hidden: boolean;
  readonly lazy: boolean;
  /** Wrapped in a `Ref` or a `ScalarRef`. */
  readonly wrapped: boolean;
  /** Read from the entity's own row. */
  readonly inRow: boolean;
  /** Is a relation, or an embeddable that holds one. */
  readonly hasLinks: boolean;
  /** Has its value in the ORM's state, behind an accessor that propagates changes. */
  readonly tracked: boolean;
  /** Else the accessor that only keeps its value there, if a query would give it one. */
  readonly sharedAccessor: PropertyDescriptor | undefined;
  /** The names that it has in the ORM's snapshot. None if a flush never writes it. */
  readonly snapshotKeys: readonly string[];
  /** The name under which the ORM notes it as loaded. An inline embeddable has those of its columns. */
  readonly loadedKeys: readonly string[];
  /** For a relation: the classes that it may point at and the first of them, its kind, and the name of its other side. */
  readonly targets: readonly EntityMetadata[];
  readonly targetClass: object | undefined;
  readonly relation: '1:1' | 'm:1' | '1:m' | 'm:n' | undefined;
  readonly inverse: string | undefined;
  /** For an embeddable: its classes, and whether it is spread over columns or is an array. */
  readonly variants: readonly Shape[];
  readonly inline: boolean;
  readonly array: boolean;
}

/** The fields of an entity or embeddable class. */
export interface Shape {
  readonly name: string;
  readonly meta: EntityMetadata;
  readonly fields: readonly Field[];
  readonly byName: ReadonlyMap<string, Field>;
  readonly embeddables: readonly Field[];
}

/** The variant of a polymorphic embeddable that a value belongs to. A plain object goes by its discriminator. */
export function variantOf({ variants, prop }: Field, value: object): Shape | undefined {
  if (variants.length === 1) return variants[0];
  const discriminator = String(Reflect.get(value, prop.targetMeta?.discriminatorColumn ?? ''));
  return (
    variants.find(({ meta }) => meta.class === value.constructor) ?? variants.find(({ name }) => name === discriminator)
  );
}

/** Whether a value fits its field and is its own JSON form, as most are. */
export function isOwnForm({ ownForm, nullable }: Field, value: unknown): boolean {
  if (typeof value === 'string') return ownForm === 'string';
  if (typeof value === 'number') return ownForm === 'number' && isPlainNumber(value);
  return typeof value === 'boolean' ? ownForm === 'boolean' : value === null && nullable;
}
