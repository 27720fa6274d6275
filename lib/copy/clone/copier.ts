import { initialValueOf, isDerived, isIdentity, type KeySource, keySourceOf } from '../orm/key-sources';
import { construct, createBlank, needsConstructor } from '../../core/orm/entity/instances';
import { readField } from '../../core/orm/entity/properties';
import { setField } from '../orm/set-field';
import { type Entity, stateOf } from '../../core/orm/entity/state';
import { copyOf } from '../../core/orm/hooks/copies';
import { schemaOf, setSchema } from '../../core/orm/manager/identity-map';
import { isRawSql } from '../../core/orm/metadata/custom-types';
import { type Field, type Shape, variantOf } from '../../core/orm/metadata/fields';
import { unconvertedIn } from '../../core/values/kinds';
import { addressesOf, addressText, targetAddressOf } from '../addresses';
import { foreignKeysOf, relationIn } from '../foreign-keys';
import { followKey } from './key-columns';
import type { Originals } from './originals';
import { setterInputFor } from './setter-input';

/** Makes the copies and fills their columns. It bypasses the ORM's setters, so no shared entity is changed. */
export class Copier {
  readonly copies = new Map<Entity, Entity>();
  readonly #sources = new Map<Field, KeySource>();

  /** `keys` has the parts of keys that the user has given, for each original. */
  constructor(
    private readonly originals: Originals,
    keys: ReadonlyMap<Entity, ReadonlyMap<Field, unknown>>,
  ) {
    const { catalog } = originals.naming;
    for (const original of originals.all) {
      const copy = this.#blank(originals.shapeOf(original), original);
      setSchema(stateOf(copy), schemaOf(stateOf(original), catalog.config));
      this.copies.set(original, copy);
    }
    for (const [original, copy] of this.copies) this.#fill(originals.shapeOf(original), original, copy, original);
    for (const [original, parts] of keys) {
      for (const [field, value] of parts) setField(this.copies.get(original)!, field, value);
    }
    this.#followMereKeys();
  }

  #blank({ meta, byName }: Shape, original: object): Entity {
    if (!needsConstructor(meta)) return createBlank(meta);
    const make = (withRelations: boolean): Entity =>
      construct(meta, (name) => {
        const field = byName.get(name);
        if (field?.role === 'value') return copyColumn(field, readField(original, field));
        return withRelations && field?.role !== 'many' ? (original as Entity)[name] : undefined;
      });
    try {
      // Try without relations first, because a constructor may add the copy to the related entity's collection.
      return make(false);
    } catch {
      return make(true);
    }
  }

  /** `holder` is the original `entity`, or one of its embeddables. */
  #fill(shape: Shape, holder: object, copy: Entity, entity: Entity): void {
    for (const field of shape.fields) {
      if (field.role === 'many') continue;
      const value = this.#valueFor(shape, field, readField(holder, field), entity);
      if (value !== undefined) setField(copy, field, setterInputFor({ entity, holder, shape, field }, value));
    }
  }

  #valueFor(shape: Shape, field: Field, value: unknown, entity: Entity): unknown {
    const { prop, role } = field;
    if (field.primary && !relationIn(shape, field)) {
      if (!this.#sources.has(field)) this.#sources.set(field, keySourceOf(shape.meta, field));
      const source = this.#sources.get(field);
      if (source) return source === 'initializer' ? initialValueOf(shape.meta, field.name) : undefined;
    }
    const startsAfresh = prop.version || prop.onCreate || (!field.primary && (prop.autoincrement || isIdentity(prop)));
    if (role === 'one' && this.copies.has(value as Entity)) return this.copies.get(value as Entity);
    // Inside a JSON embeddable, the ORM's flattened property always has `persist: false`, so use the declared one.
    const declared = (field.nested && shape.meta.properties[field.name]) || prop;
    if (startsAfresh || isDerived(declared) || value === undefined) return undefined;
    if (value === null) return null;
    if (role === 'value') return copyColumn(field, value);
    if (role === 'one') return field.relation === '1:1' ? emptyFor(field) : value;
    const embed = (item: object | null): Entity | null => {
      if (!item) return null;
      const variant = variantOf(field, item)!;
      const copy = this.#blank(variant, item);
      this.#fill(variant, item, copy, entity);
      return copy;
    };
    return field.array ? (value as (object | null)[]).map(embed) : embed(value);
  }

  /** Points `mapToPk` and plain key columns at the copies. Refuses if a copy gets its key only in the flush. */
  #followMereKeys(): void {
    const { catalog } = this.originals.naming;
    const byAddress = new Map<string, Entity>();
    for (const [original, copy] of this.copies) {
      for (const address of addressesOf(original, catalog)) byAddress.set(addressText(address), copy);
    }
    // Read all keys first: once a column follows a copy, it no longer names the original.
    const links = [...this.copies.values()].flatMap((copy) => {
      const shape = this.originals.shapeOf(copy);
      const keys = foreignKeysOf(shape, copy).filter(({ field }) => field.role === 'value');
      return keys.map((key) => ({
        key,
        copy,
        shape,
        target: byAddress.get(addressText(targetAddressOf(key, copy, catalog)!)),
      }));
    });
    for (const { key, copy, shape, target } of links) {
      if (!target) {
        if (String(key.relation.kind) === '1:1') setField(key.holder, key.field, emptyFor(key.field));
        continue;
      }
      followKey(key, shape, target, this.originals.shapeOf(target));
      if (key.holder === copy) {
        for (const view of shape.fields) {
          const isOver =
            view.role === 'one' && view.prop.owner && view.prop.fieldNames?.join() === key.relation.fieldNames.join();
          if (isOver) setField(copy, view, target);
        }
      }
    }
  }
}

function emptyFor({ prop }: Field): null | undefined {
  return prop.nullable ? null : undefined;
}

function copyColumn(field: Field, value: unknown): unknown {
  const { conversion } = field.type;
  if (value == null || isRawSql(value)) return value;
  if (!conversion) return copyOf(field, value);
  const copyData = (data: unknown): unknown =>
    copyOf({ ...field, type: { ...field.type, conversion: undefined } }, data);
  const portable = conversion.toPortable(value);
  if (unconvertedIn(portable) !== undefined) return copyData(value);
  return portable == null ? portable : conversion.fromPortable(copyData(portable));
}
