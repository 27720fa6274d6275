import { DumpError, quote } from '../../core/errors';
import { isObject, limitsOf } from '../../core/options';
import { unzipped } from '../gzip';
import { UsageError } from './arguments';

/** Adds the line and the column to the failure of work that could not parse this input as JSON. */
export async function withPosition<T>(input: Buffer, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof DumpError) || !error.message.includes(NOT_JSON)) throw error;
    const bytes = (await unzipped(input, limitsOf({ maxBytes: Infinity }))) as Buffer;
    const encoding = { 0xff: 'utf-16le', 0xfe: 'utf-16be' }[bytes[0]];
    const fault = faultIn(new TextDecoder(encoding).decode(bytes));
    throw fault ? new DumpError(error.code, error.message.replace(NOT_JSON, fault), { cause: error.cause }) : error;
  }
}

const NOT_JSON = 'is not JSON text, or is cut off';

/** The JSON object that an option of the command holds. */
export function objectIn(flag: string, text: string, example: string): Record<string, unknown> {
  const fault = faultIn(text);
  const data: unknown = fault ? undefined : JSON.parse(text);
  if (isObject(data)) return data;
  throw new UsageError(
    `--${flag} must be a JSON object, such as '${example}', but ${quote(text)} ${fault ?? 'is none'}.`,
  );
}

/** Says where a text stops being JSON, without quoting it: a dump holds column values. */
function faultIn(text: string): string | undefined {
  let at = faultAt(text);
  if (at === undefined) return undefined;
  // V8 tells no position for a wrong token, so look for the shortest start of the text that has that fault.
  let good = 0;
  let bad = text.length;
  while (at < 0) {
    const middle = Math.floor((good + bad) / 2);
    if (middle === good) at = good;
    else if (faultAt(text.slice(0, middle)) === -1) bad = middle;
    else good = middle;
  }
  const lineStart = text.lastIndexOf('\n', at - 1) + 1;
  const place = `line ${text.slice(0, lineStart).split('\n').length}, column ${at - lineStart + 1}`;
  return at >= text.length ? `is cut off at ${place}` : `is not JSON at ${place}`;
}

/** The index of the first fault, -1 if that is unknown, or `undefined` if there is none. */
function faultAt(text: string): number | undefined {
  try {
    JSON.parse(text);
    return undefined;
  } catch (error) {
    const { message } = error as Error;
    if (message.startsWith('Unexpected end')) return text.length;
    return message.endsWith('is not valid JSON') ? -1 : Number(/at position (\d+)/.exec(message)?.[1] ?? -1);
  }
}
