import { DumpError } from '../../errors';
import { initialValueOf, isDerived, isIdentity, type KeySource, keySourceOf } from '../../orm/copy/key-sources';
import { construct, createBlank, needsConstructor } from '../../orm/entity/instances';
import { readField } from '../../orm/entity/properties';
import { setField } from '../../orm/entity/set-field';
import { type Entity, stateOf } from '../../orm/entity/state';
import { copyOf } from '../../orm/hooks/copies';
import { flatKeyOf, schemaOf, setSchema } from '../../orm/manager/identity-map';
import { isRawSql } from '../../orm/metadata/custom-types';
import { type Field, type Shape, variantOf } from '../../orm/metadata/fields';
import { unconvertedIn } from '../../values/kinds';
import { addressesOf, addressText, targetAddressOf } from '../addresses';
import { foreignKeysOf, relationIn } from '../foreign-keys';
import type { Originals } from './originals';

/** Makes the copies and fills their columns. It bypasses the ORM's setters, so no shared entity is changed. */
export class Copier {
  readonly copies = new Map<Entity, Entity>();
  readonly #sources = new Map<Field, KeySource>();

  constructor(private readonly originals: Originals) {
    const { catalog } = originals.naming;
    for (const original of originals.all) {
      const copy = this.#blank(originals.shapeOf(original), original);
      setSchema(stateOf(copy), schemaOf(stateOf(original), catalog.config));
      this.copies.set(original, copy);
    }
    for (const [original, copy] of this.copies) this.#fill(originals.shapeOf(original), original, copy);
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

  #fill(shape: Shape, original: object, copy: Entity): void {
    for (const field of shape.fields) {
      if (field.role === 'many') continue;
      const value = this.#valueFor(shape, field, readField(original, field));
      if (value !== undefined) setField(copy, field, value);
    }
  }

  #valueFor(shape: Shape, field: Field, value: unknown): unknown {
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
      this.#fill(variant, item, copy);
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
    for (const copy of this.copies.values()) {
      const shape = this.originals.shapeOf(copy);
      for (const key of foreignKeysOf(shape, copy).filter(({ field }) => field.role === 'value')) {
        const address = targetAddressOf(key, copy, catalog)!;
        const target = byAddress.get(addressText(address));
        if (!target && String(key.relation.kind) === '1:1') setField(key.holder, key.field, emptyFor(key.field));
        if (!target) continue;
        const parts = flatKeyOf(target);
        if (address.by || parts.some((part) => part == null)) {
          const message =
            'This holds a mere key, and the copy that it must point at has none yet. Clone the two apart, and set it after a flush.';
          throw new DumpError('UNSUPPORTED_VALUE', message, { path: `${shape.name}.${key.top.name}` });
        }
        setField(key.holder, key.field, parts.length === 1 ? parts[0] : parts);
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
