import { isBytes, isDate } from '../core/values/built-ins';
import type { CatalogColumn } from '../database/catalog/description';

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

/** Says what a value is, if its column can't take it. `isLoose` is for SQLite, where only a mapped `length` counts. */
export function misfitOf(
  value: unknown,
  { type, ignoresCase }: CatalogColumn,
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
