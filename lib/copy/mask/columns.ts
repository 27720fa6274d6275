import { isDeepStrictEqual } from 'node:util';
import { readField } from '../../core/orm/entity/properties';
import { copyOf, isSameCopy } from '../../core/orm/hooks/copies';
import { type Field, type Shape, variantOf } from '../../core/orm/metadata/fields';
import { isColumn } from '../extract/capture-rows';
import { relationIn } from '../foreign-keys';

/** A column of a class, or a property of an embeddable in it. */
export interface MaskColumn {
  /** Dotted inside an embeddable: `address.city`. */
  readonly path: string;
  readonly field: Field;
  /** Keys, relations, booleans, enums and versions need no rule. */
  readonly needsRule: boolean;
}

/** The columns that an extract holds of a class. An embeddable comes before its own properties. */
export function columnsOf(shape: Shape, prefix = '', insideJson = false): MaskColumn[] {
  return shape.fields
    .filter((field) => isColumn(field, insideJson))
    .flatMap((field) => {
      const { name, role, primary, prop, type } = field;
      const isTelling =
        role === 'value' &&
        !prop.targetMeta &&
        !relationIn(shape, field) &&
        name !== shape.meta.root.discriminatorColumn;
      const needsRule = isTelling && !primary && !prop.version && !prop.enum && !type.items && type.kind !== 'boolean';
      const inner = field.variants.flatMap((variant) =>
        columnsOf(variant, `${prefix}${name}.`, insideJson || !field.inline),
      );
      return [{ path: prefix + name, field, needsRule }, ...inner];
    });
}

/** One value of an entity. An embeddable has a cell only where it is null, and else its properties have one each. */
export interface MaskCell {
  readonly path: string;
  /** Like `path`, with the index of each item of an array. */
  readonly place: string;
  readonly holder: object;
  readonly field: Field;
  /** The field whose column holds the value: the JSON embeddable around it, if there is one. */
  readonly stored: Field;
  readonly value: unknown;
}

export function cellsOf(
  shape: Shape,
  holder: object,
  outer?: Pick<MaskCell, 'path' | 'place'> & { json?: Field },
): MaskCell[] {
  return shape.fields
    .filter((field) => isColumn(field, outer?.json !== undefined))
    .flatMap((field): MaskCell[] => {
      const path = outer ? `${outer.path}.${field.name}` : field.name;
      const place = outer ? `${outer.place}.${field.name}` : path;
      const value = readField(holder, field);
      const stored = outer?.json ?? field;
      const isList = Array.isArray(value);
      if (field.role !== 'embedded' || typeof value !== 'object' || !value || isList !== field.array) {
        return [{ path, place, holder, field, stored, value }];
      }
      return (isList ? (value as (object | null)[]) : [value]).flatMap((item, index) => {
        const variant = typeof item === 'object' && item ? variantOf(field, item) : undefined;
        const json = outer?.json ?? (field.inline ? undefined : field);
        return variant ? cellsOf(variant, item!, { path, json, place: isList ? `${place}.${index}` : place }) : [];
      });
    });
}

/** A cell as it was before the mask, safe from changes in place. */
export interface SavedCell extends MaskCell {
  readonly copy: unknown;
}

export function saveCell(cell: MaskCell): SavedCell {
  return { ...cell, copy: comparableCopy(cell) };
}

export function isUnchanged(before: SavedCell, after: MaskCell): boolean {
  if (before.value == null || after.value == null) return before.value === after.value;
  const copy = comparableCopy(after);
  return before.field.role === 'one'
    ? isSameCopy(before.field, before.copy, copy)
    : isDeepStrictEqual(before.copy, copy);
}

/** Only an instance of a class needs its `Type` to be copied. One that encrypts may give another result each time. */
function comparableCopy({ field, value }: MaskCell): unknown {
  if (typeof value !== 'object' || value === null || field.role !== 'value') return value;
  const isData = [Object, Array].includes(value.constructor as never);
  return copyOf(isData ? { ...field, type: { ...field.type, conversion: undefined } } : field, value);
}
