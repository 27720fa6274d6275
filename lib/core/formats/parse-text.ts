import { unreadableDump } from '../errors';
import { isPromise } from '../steps';
import type { Budget } from '../values/budget';
import { isArrayBuffer } from '../values/built-ins';

/** Turns text and bytes into JSON data, and leaves data as it is. */
export function parseInput(input: unknown, budget: Budget): unknown {
  if (isPromise(input)) throw unreadableDump('is a promise, so an await is missing');
  const text = ArrayBuffer.isView(input) || isArrayBuffer(input) ? decode(input, budget) : input;
  if (typeof text !== 'string') return text;
  budget.checkText(text);
  const data = parse(text);
  // A packed string is often stringified once more on its way, as a job's data or in a JSON column.
  return typeof data === 'string' ? parse(data) : data;
}

/** By byte order mark. */
const ENCODINGS = new Map([
  [0xfffe, 'utf-16le'],
  [0xfeff, 'utf-16be'],
]);

function decode(input: ArrayBufferView | ArrayBuffer, budget: Budget): string {
  const bytes = ArrayBuffer.isView(input)
    ? new Uint8Array(input.buffer, input.byteOffset, input.byteLength)
    : new Uint8Array(input);
  const mark = (bytes[0] << 8) | bytes[1];
  const encoding = ENCODINGS.get(mark) ?? 'utf-8';
  budget.checkSize(encoding === 'utf-8' ? bytes.length - 3 : bytes.length / 2 - 1);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    throw unreadableDump('is neither UTF-8 nor UTF-16 with a byte order mark', cause);
  }
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  } catch (cause) {
    // The parser's own message quotes the text, which may hold column values.
    if (text.startsWith('eyJ')) throw unreadableDump('looks like a sealed token, which unseal() takes', cause);
    const isKey = /^[^\s"{[]+:/.test(text);
    throw unreadableDump(
      isKey ? 'looks like a key, which loadByKey() takes' : 'is not JSON text, or is cut off',
      cause,
    );
  }
}
