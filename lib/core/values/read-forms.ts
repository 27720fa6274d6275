import { isDeepStrictEqual, types } from 'node:util';
import { isPlainObject } from './tags';

/**
 * What a driver may give back for a value that was written to a column, the likeliest first. An SQL fragment stands
 * for its parameters.
 */
export function* readFormsOf(written: unknown): Iterable<unknown> {
  const { sql, params } = (written ?? {}) as { sql?: unknown; params?: unknown };
  if (typeof sql === 'string' && Array.isArray(params)) {
    for (const param of params as unknown[]) yield* readFormsOf(param);
    return;
  }
  yield written;
  if (typeof written === 'string') yield* formsOfText(written);
  else if (types.isDate(written)) yield* [written.toJSON(), written.getTime()];
  else if (types.isUint8Array(written)) yield* [Buffer.from(written), Buffer.from(written).toString()];
  else if (typeof written === 'bigint') yield* [Number(written), String(written)];
  else if (typeof written === 'number') yield* [String(written), written !== 0, new Date(written)];
  else if (typeof written === 'boolean') yield Number(written);
}

function* formsOfText(text: string): Iterable<unknown> {
  const items = /^\{.*\}$/s.test(text) ? arrayItemsIn(text) : undefined;
  if (items) yield* [items.map((item) => item && Number(item)), items];
  try {
    yield JSON.parse(text);
  } catch {
    // It is no JSON, and one of the other forms may fit.
  }
  if (/^\d{4}-\d\d-\d\d/.test(text)) yield new Date(text);
  if (/^(\\x)?([\da-f]{2})+$/i.test(text)) yield Buffer.from(text.replace('\\x', ''), 'hex');
  yield* [Buffer.from(text), Buffer.from(text, 'base64')];
}

/** The items of a flat array as PostgreSQL writes one. */
function arrayItemsIn(text: string): (string | null)[] {
  return Array.from(text.slice(1, -1).matchAll(/"([^"\\]*(?:\\.[^"\\]*)*)"|[^,]+/gs), ([item, quoted]) => {
    if (quoted !== undefined) return quoted.replace(/\\(.)/gs, '$1');
    return item.toUpperCase() === 'NULL' ? null : item;
  });
}

/** The first of these forms that `read` turns into a value which passes the test. */
export function findForm(
  forms: Iterable<unknown>,
  read: (form: unknown) => unknown,
  test: (value: unknown) => boolean,
): { form: unknown } | undefined {
  for (const form of forms) {
    try {
      if (form != null && test(read(form))) return { form };
    } catch {
      // A type may refuse any form but its own.
    }
  }
  return undefined;
}

/** Whether two values are alike but for their content. */
export function isSameKind(a: unknown, b: unknown): boolean {
  if (a == null || b == null) return false;
  // Each realm has built-in classes of its own. Any other class may share its name with one that a minifier has renamed.
  const name = a.constructor?.name;
  return a.constructor === b.constructor || (name === b.constructor?.name && name in globalThis);
}

export function isSameValue(a: unknown, b: unknown): boolean {
  return a === b || isDeepStrictEqual(a, b);
}

/** Whether all that a value says can be read in its written form, so that its type hides nothing. */
export function showsIn(value: unknown, written: unknown): boolean {
  const text = leavesOf(written).join(' ').toLowerCase();
  return leavesOf(value).every((leaf) => text.includes(leaf.toLowerCase()));
}

function leavesOf(value: unknown): string[] {
  if (typeof value !== 'object' || value === null) return value == null ? [] : [(value as string).toString()];
  if (types.isDate(value)) return [value.toJSON()];
  return ArrayBuffer.isView(value)
    ? [Buffer.from(value as Uint8Array).toString()]
    : Object.values(value).flatMap(leavesOf);
}

/** A value object's own properties, which is how a driver gives a structured column. */
export function plainFormOf(value: unknown): unknown {
  const isInstance = typeof value === 'object' && value !== null && !isPlainObject(value);
  return isInstance && !Array.isArray(value) && !types.isDate(value) && !ArrayBuffer.isView(value)
    ? { ...value }
    : value;
}
