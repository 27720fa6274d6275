import { invalidOptions } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import type { EntityTables } from '../orm/entity-tables';
import type { Column } from '../../database/catalog/description';
import { isEntity } from '../../core/orm/entity/state';
import { portableOf } from '../../core/orm/hooks/copies';
import { flatKeyOf } from '../../core/orm/manager/identity-map';
import { isBytes, isDate } from '../../core/values/built-ins';
import { describeType, fits } from '../../core/values/kinds';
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

const BITS: Partial<Record<string, number>> = {
  tinyint: 8,
  smallint: 16,
  mediumint: 24,
  int: 32,
  integer: 32,
  bigint: 64,
};
const TEXT_BYTES: Partial<Record<string, number>> = { tinytext: 255, tinyblob: 255, blob: 65_535 };

function mostBytesIn(
  kind: string,
  size: string | number | undefined,
  ignoresCase: boolean,
): string | number | undefined {
  // Only MySQL's text columns have a collation that folds case, and only they end at 64 KiB.
  if (kind === 'text' && ignoresCase) return TEXT_BYTES.blob;
  return kind.endsWith('binary') ? size : TEXT_BYTES[kind];
}

function misfitOf(
  value: unknown,
  { type, ignoresCase }: Column,
  length: number | undefined,
  isLoose: boolean,
): string | undefined {
  const [, kind, size = length, scale = 0] = /^([a-z ]*[a-z]) ?(?:\((\d+)(?:, ?(\d+))?\))?/.exec(type) ?? [];
  if (type.endsWith(']') || kind === undefined) return undefined;
  if (
    typeof value === 'object' &&
    value &&
    !isDate(value) &&
    !isBytes(value) &&
    !('sql' in value) &&
    !kind.startsWith('json')
  ) {
    return `an object, but its column is of type ${type}. Give the text that the database reads`;
  }
  if (typeof value === 'string' || isBytes(value)) {
    const bytes = isLoose ? undefined : mostBytesIn(kind, size, ignoresCase);
    if (bytes && Buffer.byteLength(value) > Number(bytes)) return `more than the ${bytes} bytes that its column takes`;
    const isLong = /char|text/.test(kind) && size && value.length > Number(size) && [...value].length > Number(size);
    if (isLong) return `more than the ${size} characters that its column takes`;
  }
  if (isLoose || typeof value === 'object' || typeof value === 'boolean' || value === undefined) return undefined;
  const text = `${value as string}`;
  const bits = BITS[kind.split(' ')[0]];
  const misfit = `a value that its column of type ${type} can't take`;
  if (bits) {
    const wrap = type.includes('unsigned') ? 'asUintN' : 'asIntN';
    return /^-?\d+$/.test(text) && BigInt[wrap](bits, BigInt(text)) === BigInt(text) ? undefined : misfit;
  }
  if (kind === 'uuid') return /^[\da-f]{32}$/i.test(text.replace(/[-{}]/g, '')) ? undefined : misfit;
  if (kind === 'date') return /^\d{4}-\d\d?-\d\d?/.test(text) ? undefined : misfit;
  const most = size ? 10 ** (Number(size) - Number(scale)) : Infinity;
  return /^(numeric|decimal)$/.test(kind) && !(text.trim() && Math.abs(Number(text)) < most) ? misfit : undefined;
}

/** The cells of one masked entity. */
export interface MaskedRow {
  readonly name: string;
  readonly tables: EntityTables;
  readonly cells: readonly MaskCell[];
  readonly changed: readonly MaskCell[];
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

function comparable({ field, value }: MaskCell, column: Column | undefined): string {
  const data = isEntity(value) ? flatKeyOf(value) : portableOf(field, value);
  const text = JSON.stringify(data, (_, item: unknown) => (typeof item === 'bigint' ? String(item) : item));
  return column?.ignoresCase ? text.toLowerCase() : text;
}
