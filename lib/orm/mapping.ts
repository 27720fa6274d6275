import { type Configuration, type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { isPlainNumber } from '../values/encoder';
import type { ColumnType, ValueKind } from '../values/kinds';
import { columnTypeOf } from './columns';
import { keeperOf } from './keepers';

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
  readonly keeper: PropertyDescriptor | undefined;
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

interface Place {
  readonly owner: EntityMetadata;
  readonly config: Configuration;
  readonly parent?: EntityProperty;
  readonly insideJson: boolean;
  /** Inside a polymorphic embeddable. */
  readonly varies?: boolean;
}

const NO_COLUMN: ColumnType = { kind: 'any', fromSaved: (saved) => saved };

export function metadataOf(config: Configuration): EntityMetadata[] {
  const all: unknown = config.getDriver().getMetadata()?.getAll() ?? {};
  return (all instanceof Map ? [...all.values()] : Object.values(all as object)) as EntityMetadata[];
}

/** The class's metadata, followed by that of each entity class that it extends. */
export function lineageOf(meta: EntityMetadata, config: Configuration): EntityMetadata[] {
  const base = meta.extends && config.getDriver().getMetadata().find(meta.extends);
  if (base && base !== meta) return [meta, ...lineageOf(base, config)];
  return meta.root === meta ? [meta] : [meta, meta.root];
}

export function shapeOf(name: string, meta: EntityMetadata, config: Configuration, exclude: readonly string[]): Shape {
  const props = stateProps(meta).filter((prop) => !exclude.includes(prop.name));
  const place = { owner: meta, config, insideJson: false };
  return shape(
    name,
    meta,
    props.map((prop, index) => describe(prop, prop, index, place)),
  );
}

function shape(name: string, meta: EntityMetadata, fields: Field[]): Shape {
  const embeddables = fields.filter((field) => field.role === 'embedded');
  return { name, meta, fields, embeddables, byName: new Map(fields.map((field) => [field.name, field])) };
}

/** Columns that a getter fills. They hold no state, but a flush compares them. */
export function storedGettersOf(meta: EntityMetadata): EntityProperty[] {
  return meta.comparableProps.filter((prop) => prop.getter && prop.hydrate === false && !prop.embedded);
}

/** The properties that hold state of their own: not the computed ones, nor the columns of embeddables. */
function stateProps(meta: EntityMetadata): EntityProperty[] {
  return meta.props.filter((prop) => {
    const implied = prop.userDefined === false && prop.name === meta.root.discriminatorColumn;
    // The ORM gives a one-way many-to-many an inverse side for its own joins.
    const joinOnly = prop.kind === ReferenceKind.MANY_TO_MANY && prop.hydrate === false;
    return (
      !prop.inherited && !prop.embedded && !prop.serializedPrimaryKey && !isComputed(prop) && !implied && !joinOnly
    );
  });
}

function isComputed({ getter, setter, persist, hydrate }: EntityProperty): boolean {
  return Boolean(getter) && ((!setter && persist === false) || hydrate === false);
}

/** `column` is the owner's flattened copy of an embeddable's property, and otherwise `prop` itself. */
function describe(prop: EntityProperty, column: EntityProperty, index: number, place: Place): Field {
  const role = roleOf(prop);
  const relation = role === 'one' || role === 'many' ? (prop.kind as Field['relation']) : undefined;
  // Variants of an embeddable can give one name different types, which the flattened copy can't show.
  const typed = place.varies ? prop : column;
  const targets = relation ? (typed.polymorphTargets ?? [typed.targetMeta ?? prop.targetMeta!]) : [];
  const variants = role === 'embedded' ? variantsOf(prop, column, place) : [];
  const children = variants.flatMap((variant) => variant.fields);
  const inline = role === 'embedded' && !typed.object && !typed.array && !place.insideJson;
  const compared = place.owner.comparableProps.includes(column);
  const inverseSide = prop.kind === ReferenceKind.ONE_TO_ONE && !prop.owner;
  const persisted = prop.persist !== false || Boolean(prop.formula);
  const tracked = !place.parent && !place.owner.virtual && Object.hasOwn(place.owner.definedProperties, prop.name);

  const type = role === 'value' ? columnTypeOf(typed, place.config.getPlatform(), place.insideJson) : NO_COLUMN;

  return {
    index,
    name: prop.name,
    prop: typed,
    role,
    type,
    ownForm: type.items ? undefined : type.kind,
    nested: place.parent !== undefined,
    primary: Boolean(prop.primary) && !place.parent,
    nullable:
      !prop.primary &&
      Boolean(
        column.nullable ||
        prop.persist === false ||
        prop.formula ||
        prop.generated ||
        place.insideJson ||
        column.targetMeta,
      ),
    hidden: Boolean(prop.hidden) || (!inline && children.some((child) => child.hidden)),
    lazy: Boolean(prop.lazy),
    wrapped: Boolean(prop.ref) && (role === 'one' || role === 'value') && !prop.mapToPk,
    inRow: role !== 'many' && !inverseSide && persisted && prop.hydrate !== false,
    hasLinks: relation !== undefined || children.some((child) => child.hasLinks),
    tracked,
    keeper: tracked || place.parent ? undefined : keeperOf(place.owner, prop),
    snapshotKeys: inline ? unique(children, 'snapshotKeys') : compared ? [column.name] : [],
    loadedKeys: inline ? unique(children, 'loadedKeys') : [column.name],
    targets,
    targetClass: targets[0]?.class,
    relation,
    inverse: relation && !place.parent ? prop.inversedBy || prop.mappedBy || undefined : undefined,
    variants,
    inline,
    array: role === 'embedded' && Boolean(prop.array),
  };
}

function unique(fields: readonly Field[], list: 'snapshotKeys' | 'loadedKeys'): string[] {
  return [...new Set(fields.flatMap((field) => field[list]))];
}

function roleOf({ kind, mapToPk }: EntityProperty): Field['role'] {
  if (kind === ReferenceKind.EMBEDDED) return 'embedded';
  if (kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY) return 'many';
  return (kind === ReferenceKind.MANY_TO_ONE || kind === ReferenceKind.ONE_TO_ONE) && !mapToPk ? 'one' : 'value';
}

/** Where variants embed different classes under one name, only `declared` tells which is meant. */
function variantsOf(declared: EntityProperty, column: EntityProperty, outer: Place): Shape[] {
  const parent = outer.varies ? { ...declared, embeddedProps: column.embeddedProps } : column;
  const polymorphs = parent.targetMeta!.polymorphs;
  const insideJson = outer.insideJson || Boolean(parent.object || parent.array);
  const place = { ...outer, parent, insideJson, varies: outer.varies || polymorphs !== undefined };
  const columns = new Map(
    place.owner.props.flatMap((prop) =>
      prop.embedded?.[0] === column.name ? [[prop.embedded[1], prop] as const] : [],
    ),
  );
  // Spread over columns, each variant is hydrated with the others' columns too, as nulls.
  const others = [
    ...(polymorphs ?? []).flatMap(stateProps),
    ...[...columns].map(([name, prop]) => ({ ...prop, name, embedded: undefined })),
  ];
  const shared = place.insideJson
    ? []
    : others.filter((prop) => (prop.kind !== ReferenceKind.EMBEDDED || prop.object) && !isComputed(prop));
  const propsOf = (meta: EntityMetadata): EntityProperty[] =>
    [...stateProps(meta), ...shared].filter(
      (prop, index, all) => all.findIndex(({ name }) => name === prop.name) === index,
    );
  return (polymorphs ?? [parent.targetMeta!]).map((meta) =>
    shape(
      // Unlike a class name, a discriminator value survives a rename.
      polymorphs ? String(meta.discriminatorValue) : meta.className,
      meta,
      propsOf(meta).map((prop, index) =>
        describe(prop, columns.get(prop.name) ?? parent.embeddedProps?.[prop.name] ?? prop, index, place),
      ),
    ),
  );
}

/** The variant of a polymorphic embeddable that a value belongs to. A plain object goes by its discriminator. */
export function variantOf({ variants, prop }: Field, value: object): Shape | undefined {
  if (variants.length === 1) return variants[0];
  const discriminator = String(Reflect.get(value, prop.targetMeta?.discriminatorColumn ?? ''));
  return (
    variants.find(({ meta }) => meta.class === value.constructor) ?? variants.find(({ name }) => name === discriminator)
  );
}

/** The properties by which other entities point at this class in place of its primary key (version 7). */
export function targetKeysOf(meta: EntityMetadata): readonly string[] {
  return [...(meta.root.targetKeys ?? [])];
}

/** Whether a value fits its field and is its own JSON form, as most are. */
export function isOwnForm({ ownForm, nullable }: Field, value: unknown): boolean {
  if (typeof value === 'string') return ownForm === 'string';
  if (typeof value === 'number') return ownForm === 'number' && isPlainNumber(value);
  return typeof value === 'boolean' ? ownForm === 'boolean' : value === null && nullable;
}
