import type { Budget } from './budget';
import { isPlainObject, tag, type Tagged, tagOf } from './tags';

/** Text that holds a NUL or half a surrogate pair, which PostgreSQL refuses in `jsonb`. Its data is Base64. */
export const UTF16 = 'utf16';

const SUSPECT = /[\0\ud800-\udfff]/;

export const UNFIT = /[\0\p{Surrogate}]/u;
/** The same in JSON text. It may also match a backslash that is itself escaped. */
const ESCAPED = /\\u(0000|d[89a-f])/;
const LONG = 4096;

export function mayHoldUnfitText(json: string): boolean {
  return json.includes('\\u') && ESCAPED.test(json);
}

/** Tags such text in JSON data, in place. It also counts what JSON's escapes add to long text. */
export function tagUnfitText(data: unknown, budget: Budget, seen?: Map<object, unknown>): unknown {
  if (typeof data === 'string') return tagText(data, budget);
  if (typeof data !== 'object' || data === null || tagOf(data) === 'datetime') return data;
  if (seen?.has(data)) return seen.get(data);
  const done = (seen ?? new Map<object, unknown>()).set(data, data);
  const holder = data as Record<string, unknown>;
  for (const name of Object.keys(holder)) holder[name] = tagUnfitText(holder[name], budget, done);
  if (!isPlainObject(data) || !Object.keys(data).some((name) => UNFIT.test(name))) return data;
  const pairs = Object.entries(data).map(([name, item]) => [tagText(name, budget), item]);
  return done.set(data, tag('object', pairs)).get(data);
}

function tagText(text: string, budget: Budget): unknown {
  if (!SUSPECT.test(text) || !UNFIT.test(text)) {
    if (text.length > LONG) budget.spend(escapesIn(text));
    return text;
  }
  budget.spend(Math.floor((text.length * 5) / 3));
  return encodeText(text);
}

export function encodeText(text: string): Tagged {
  return tag(UTF16, Buffer.from(text, 'utf16le').toString('base64'));
}

function escapesIn(text: string): number {
  let bytes = 0;
  // eslint-disable-next-line no-control-regex
  for (let at = text.search(/[\0-\x07\x0e-\x1f]/); at >= 0 && at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code < 8 || (code > 13 && code < 32)) bytes += 5;
  }
  return bytes;
}

/** `undefined` for data that is not such text. */
export function decodeText(data: unknown): string | undefined {
  const bytes = typeof data === 'string' ? Buffer.from(data, 'base64') : undefined;
  return bytes && bytes.length % 2 === 0 && bytes.toString('base64') === data ? bytes.toString('utf16le') : undefined;
}
