import { type Configuration, type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import type { ColumnType } from '../../values/kinds';
import { columnTypeOf } from './column-types';
import type { Field, Shape } from './fields';
import { sharedAccessorOf } from './shared-accessors';

interface Place {
  readonly owner: EntityMetadata;
  readonly config: Configuration;
  readonly parent?: EntityProperty;
  readonly insideJson: boolean;
  /** Inside a polymorphic embeddable. */
  readonly varies?: boolean;
}

const NO_COLUMN: ColumnType = { kind: 'any', fromSaved: (saved) => saved };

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
  const ownSnapshotKeys = place.owner.comparableProps.includes(column) ? [column.name] : [];
  const inverseSide = prop.kind === ReferenceKind.ONE_TO_ONE && !prop.owner;
  // MongoDB keeps the owning side of a many-to-many relation in the document, as an array of ids.
  const holdsIds = relation === 'm:n' && prop.owner && !place.config.getDriver().getPlatform().usesPivotTable();
  const persisted = prop.persist !== false || Boolean(prop.formula);
  const tracked = !place.parent && !place.owner.virtual && Object.hasOwn(place.owner.definedProperties, prop.name);

  const type =
    role === 'value' ? columnTypeOf(typed, place.config.getDriver().getPlatform(), place.insideJson) : NO_COLUMN;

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
    inRow: (role !== 'many' || holdsIds) && !inverseSide && persisted && prop.hydrate !== false,
    hasLinks: relation !== undefined || children.some((child) => child.hasLinks),
    tracked,
    sharedAccessor: tracked || place.parent ? undefined : sharedAccessorOf(place.owner, prop),
    snapshotKeys: inline ? unique(children, 'snapshotKeys') : ownSnapshotKeys,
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
