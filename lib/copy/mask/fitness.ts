import { invalidOptions } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import type { EntityTables } from '../orm/entity-tables';
import type { CatalogColumn } from '../../database/catalog/description';
import { isEntity } from '../../core/orm/entity/state';
import { portableOf } from '../../core/orm/hooks/copies';
import { flatKeyOf } from '../../core/orm/manager/identity-map';
import { describeType, fits } from '../../core/values/kinds';
import { misfitOf } from '../misfit';
import type { MaskCell } from './columns';

/** Refuses a masked value that its column can't take. `real` is the value that it replaces. */
export function checkFit(cell: MaskCell, real: unknown, tables: EntityTables, name: string): void {
  const problem = problemOf(cell, real, tables);
  if (problem) throw invalidOptions(`The mask gave this ${problem}.`, `${name}.${cell.path}`);
}

function problemOf({ field, stored, value }: MaskCell, real: unknown, tables: EntityTables): string | undefined {
  const { type, role } = field;
  const prop = tables.meta.properties[stored.loadedKeys[0]] ?? field.prop;
  const column = field === stored && prop.fieldNames ? tables.column(prop.fieldNames[0]) : undefined;
  if (value == null) {
    const mayLack = value === undefined && (prop.default !== undefined || prop.defaultRaw !== undefined);
    if (field !== stored && !field.inline) return undefined;
    const names = field.inline ? field.loadedKeys : [prop.name];
    const isOptional = (own: string): boolean =>
      tables.columnOf(own)?.isNullable ?? Boolean(tables.meta.properties[own]?.nullable);
    return mayLack || names.every(isOptional) ? undefined : 'no value, but its column is required';
  }
  if (role === 'embedded') return `a value that is not ${field.array ? 'an array of embeddables' : 'an embeddable'}`;
  if (role !== 'value') return undefined;

  let written: unknown;
  try {
    const isDigits =
      typeof value === 'number' &&
      /^(\w*int|numeric|decimal)/.test(column?.type ?? '') &&
      type.kind !== 'boolean' &&
      type.kind !== 'date';
    // A driver may give another type than the property declares, and then the mask may too.
    const isLikeReal = !type.items && typeof value !== 'object' && typeof value === typeof real;
    if (!fits(type, portableOf(field, value)) && !isLikeReal && !(isDigits && !type.items)) {
      return `a value that is not ${describeType(type)}`;
    }
    written = field === stored ? tables.payloads.one(prop, value) : undefined;
  } catch {
    return "a value that the property's Type refuses";
  }
  // SQLite keeps no length for the ORM's own columns.
  const length =
    tables.sql.dialect === 'sqlite' && type.kind === 'string' && !prop.customType ? prop.length : undefined;
  const isDirect = type.kind !== 'custom' || !('convertToDatabaseValueSQL' in prop.customType!);
  return column && isDirect ? misfitOf(written, column, length, tables.sql.dialect === 'sqlite') : undefined;
}

/** The cells of one masked entity. */
export interface MaskedRow {
  readonly name: string;
  readonly tables: EntityTables;
  readonly cells: readonly MaskCell[];
  readonly changed: readonly MaskCell[];
  /** The cells that it had before, as in an embeddable that is null now. */
  readonly gone: readonly MaskCell[];
}

/** Refuses rows that the mask has made equal in the columns of a unique index. */
export function checkUnique(rows: readonly MaskedRow[]): void {
  const byTable = groupsOf(rows, ({ tables }) => `${tables.meta.root.className}\0${tables.schema ?? ''}`);
  for (const group of byTable) {
    const seen = new Map<string, MaskCell | undefined>();
    if (group.some((row) => row.changed.length > 0)) {
      for (const { name, tables, cells, changed } of group) {
        const columnsOf = ({ stored }: MaskCell): string[] =>
          (tables.meta.properties[stored.loadedKeys[0]]?.fieldNames ?? []).map((column) => column.toLowerCase());
        for (const unique of uniquesOf(tables)) {
          const parts = unique.map((column) =>
            cells.find((cell) => cell.field === cell.stored && columnsOf(cell).includes(column)),
          );
          if (parts.some((cell) => cell?.value == null)) continue;
          const key = JSON.stringify([
            unique,
            parts.map((cell, index) => comparable(cell!, tables.column(unique[index]))),
          ]);
          const culprit = parts.find((cell) => changed.includes(cell!)) ?? seen.get(key);
          if (seen.has(key) && culprit) {
            const message = `The mask gave two rows the same ${unique.join(', ')}, which must be unique. Make the value from the entity's key.`;
            throw invalidOptions(message, `${name}.${culprit.path}`);
          }
          seen.set(key, culprit);
        }
      }
    }
  }
}

function uniquesOf({ described, meta }: EntityTables): string[][] {
  if (described.length > 0) {
    const all = described.flatMap(({ uniques }) => uniques.map(({ columns }) => columns));
    const plain = all.filter((columns) => columns.length > 0 && !columns.includes(null)) as string[][];
    return [...new Map(plain.map((columns) => [columns.join(), columns])).values()];
  }
  const lists = [
    ...meta.props.filter(({ unique }) => unique).map(({ name }) => [name]),
    ...meta.uniques.map(({ properties = [] }) => [properties].flat()),
  ];
  return lists
    .map((names) =>
      names.flatMap((name) => meta.properties[name]?.fieldNames ?? []).map((column) => column.toLowerCase()),
    )
    .filter(({ length }) => length > 0);
}

function comparable({ field, value }: MaskCell, column: CatalogColumn | undefined): string {
  const data = isEntity(value) ? flatKeyOf(value) : portableOf(field, value);
  const text = JSON.stringify(data, (_, item: unknown) => (typeof item === 'bigint' ? String(item) : item));
  return column?.ignoresCase ? text.toLowerCase() : text;
}
