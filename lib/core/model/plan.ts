import type { Configuration, EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { exclusionsOfEmbeddable } from '../../../decorators/inheritance';
import { optionsOf } from '../../../decorators/metadata';
import { invalidOptions, quote } from '../errors';
import { type FieldWriter, fieldWriterOf } from '../orm/entity/field-writer';
import { needsConstructor } from '../orm/entity/instances';
import { isPlainColumn, type PlainColumnReader, plainColumnReaderOf } from '../orm/entity/plain-column-reader';
import { editKeysOf, isPlainlyCompared, Snapshots } from '../orm/entity/snapshots';
import { fixedSchemaOf } from '../orm/manager/identity-map';
import { lineageOf, storedGettersOf, targetKeysOf } from '../orm/metadata/classes';
import { type Field, type Shape } from '../orm/metadata/fields';
import { shapeOf } from '../orm/metadata/shapes';
import type { ValueType } from '../values/kinds';
import { escapeName } from './ids';

/** All that dumps and loads need to know about one entity class, worked out once. */
export class Plan implements Shape {
  readonly name: string;
  /** Starts the key of each entity in its inheritance tree. */
  readonly keyPrefix: string;
  readonly entityClass: object;
  /** The class at the top of its inheritance tree. Metadata is compared by class, since the ORM makes copies of it. */
  readonly rootClass: object;
  readonly fields: readonly Field[];
  /** An `undefined` for each field. Copies of it have no holes, which would slow `JSON.stringify`. */
  readonly noValues: readonly unknown[];
  readonly byName: ReadonlyMap<string, Field>;
  readonly embeddables: readonly Field[];
  /** The class and its bases. */
  readonly lineage: readonly EntityMetadata[];
  readonly primary: readonly Field[];
  /** `fields` is `singleValued` and `collections`, and `singleValued` is `primary` and `besideKey`. */
  readonly singleValued: readonly Field[];
  readonly besideKey: readonly Field[];
  readonly collections: readonly Field[];

  /** A dump's quick way to most single values, and those that it leaves: hidden ones too, which a dump may omit. */
  readonly readPlainColumns: PlainColumnReader | undefined;
  readonly leftByReader: readonly Field[];
  /** A load's quick way to set all fields. */
  readonly writeFields: FieldWriter | undefined;

  /** A stored entity has these columns in its record alone, and its relations and values of no row in the dump. */
  readonly takenFromRecord: readonly Field[];
  readonly keptInDump: readonly Field[];

  readonly oneToOnes: readonly Field[];
  readonly withToOneInverse: readonly Field[];
  readonly relations: readonly Field[];
  readonly targetKeys: readonly Field[];

  readonly version: Field | undefined;
  /** Keys, versions and concurrency checks, whose values the ORM puts into conditions. */
  readonly usedInWhere: ReadonlySet<Field>;
  readonly storedGetters: readonly EntityProperty[];
  /** The names that a node's `was` may have. */
  readonly editKeys: ReadonlySet<string>;
  readonly snapshots: Snapshots;
  readonly plainlyCompared: boolean;
  readonly virtual: boolean;
  readonly needsConstructor: boolean;
  readonly fixedSchema: string | undefined;
  /** The types of the flat primary key's parts. */
  readonly idTypes: readonly ValueType[];

  constructor(
    readonly meta: EntityMetadata,
    readonly config: Configuration,
    readonly planOf: (meta: EntityMetadata) => Plan,
  ) {
    this.name = nameOf(meta);
    this.keyPrefix = `${escapeName(nameOf(meta.root))}:`;
    const shape = shapeOf(this.name, meta, config, checkedExclusions(meta));
    this.fields = shape.fields;
    this.byName = shape.byName;
    this.embeddables = shape.embeddables;
    const named = (names: Iterable<string>): Field[] => [...names].flatMap((name) => this.byName.get(name) ?? []);

    this.entityClass = meta.class;
    this.rootClass = meta.root.class;
    this.noValues = Array.from(this.fields, () => undefined);
    this.lineage = lineageOf(meta, config);
    this.virtual = Boolean(meta.virtual);
    this.primary = this.virtual ? [] : named(meta.primaryKeys);
    this.singleValued = this.fields.filter((field) => field.role !== 'many');
    const quick = this.singleValued.filter((field) => isPlainColumn(field) && !field.hidden);
    this.readPlainColumns = plainColumnReaderOf(quick);
    this.writeFields = fieldWriterOf(this.fields);
    this.leftByReader = this.singleValued.filter((field) => !quick.includes(field));
    this.besideKey = this.singleValued.filter((field) => !this.primary.includes(field));
    this.collections = this.fields.filter((field) => field.role === 'many');
    this.takenFromRecord = this.besideKey.filter((field) => field.inRow && !field.hasLinks);
    this.keptInDump = this.fields.filter((field) => field.hasLinks || !field.inRow);
    this.oneToOnes = this.fields.filter((field) => field.relation === '1:1');
    this.withToOneInverse = this.fields.filter(
      ({ relation, inverse }) => inverse && (relation === '1:m' || relation === '1:1'),
    );
    this.relations = this.fields.filter((field) => field.relation);
    this.targetKeys = named(targetKeysOf(meta));
    this.version = this.byName.get(meta.versionProperty);
    this.usedInWhere = new Set([
      ...this.primary,
      ...this.targetKeys,
      ...named([meta.versionProperty, ...meta.concurrencyCheckKeys]),
    ]);
    this.storedGetters = storedGettersOf(meta);
    this.editKeys = new Set([...this.singleValued.flatMap(editKeysOf), ...this.storedGetters.map(({ name }) => name)]);
    this.snapshots = new Snapshots(meta, config);
    this.plainlyCompared = this.fields.every(isPlainlyCompared);
    this.needsConstructor = needsConstructor(meta);
    this.fixedSchema = fixedSchemaOf(meta);
    this.idTypes = this.primary.flatMap((field) =>
      field.role === 'one' ? planOf(field.targets[0]).idTypes : field.type,
    );
  }

  isKindOf(meta: EntityMetadata): boolean {
    return this.lineage.some((base) => base.class === meta.class) || this.meta.class.prototype instanceof meta.class;
  }

  /** Whether a relation can point at this class. A reference may be typed as a base of its row's class. */
  fits({ targets, targetClass }: Field): boolean {
    if (targetClass === this.entityClass) return true;
    return targets.some(
      (target) =>
        this.isKindOf(target) || (target.root.class === this.rootClass && this.planOf(target).isKindOf(this.meta)),
    );
  }

  /** The field at the other end of a relation that points at this class. */
  inverseOf({ inverse }: Field): Field | undefined {
    return inverse === undefined ? undefined : this.byName.get(inverse);
  }
}

export function nameOf(meta: EntityMetadata): string {
  return optionsOf(meta).name ?? meta.className;
}

function checkedExclusions(meta: EntityMetadata): readonly string[] {
  const { exclude = [], keyFrom = [] } = optionsOf(meta);
  for (const name of exclude) {
    if (!Object.hasOwn(meta.properties, name)) throw noSuchProperty(meta, 'exclude', name);
    if ([...meta.primaryKeys, ...keyFrom, meta.versionProperty].includes(name)) {
      throw invalidOptions(
        'A key or version property can\'t be excluded. Take it out of "exclude".',
        `${nameOf(meta)}.${name}`,
      );
    }
  }
  return exclude;
}

/** `exclude` works on an entity's own properties. On an embeddable it would do nothing, and let a secret out. */
export function excludedInEmbeddables({ embeddables }: Shape): string | undefined {
  for (const variant of embeddables.flatMap(({ variants }) => variants)) {
    const name = exclusionsOfEmbeddable(variant.meta).find((name) => variant.byName.has(name));
    const path = name === undefined ? excludedInEmbeddables(variant) : `${variant.meta.className}.${name}`;
    if (path) return path;
  }
  return undefined;
}

export function noSuchProperty(meta: EntityMetadata, option: string, name: string): Error {
  const known = meta.props.filter((prop) => !prop.embedded).map((prop) => prop.name);
  return invalidOptions(
    `"${option}" names ${quote(name)}, which is not a mapped property. Pick from ${known.join(', ')}.`,
    nameOf(meta),
  );
}
