import { isArrayBuffer } from './built-ins';
import { tag, type Tagged } from './tags';

type FromBytes = (bytes: ArrayBuffer) => object;

const VIEWS = [
  Uint8Array,
  Uint8ClampedArray,
  Int8Array,
  Uint16Array,
  Int16Array,
  Uint32Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigUint64Array,
  BigInt64Array,
  DataView,
] as (new (bytes: ArrayBuffer) => object)[];

const BUILDERS = new Map<string, FromBytes>([
  ['buffer', (bytes) => Buffer.from(bytes)],
  ['arraybuffer', (bytes) => bytes],
  ...VIEWS.map((View): [string, FromBytes] => [View.name.toLowerCase(), (bytes) => new View(bytes)]),
]);

/** `undefined` for anything else, a subclass of ours included. */
export function encodeBinary(value: object): (Tagged & { __val: string }) | undefined {
  const type = value.constructor?.name.toLowerCase();
  if (!BUILDERS.has(type)) return undefined;
  if (ArrayBuffer.isView(value)) return encode(type, Buffer.from(value.buffer, value.byteOffset, value.byteLength));
  return isArrayBuffer(value) ? encode(type, Buffer.from(value)) : undefined;
}

function encode(type: string, bytes: Buffer): Tagged & { __val: string } {
  return tag(type, bytes.toString('base64')) as Tagged & { __val: string };
}

export function isBinaryTag(type: string): boolean {
  return BUILDERS.has(type);
}

/** `undefined` for data that is not the Base64 of such a value. */
export function decodeBinary(type: string, data: unknown): object | undefined {
  if (typeof data !== 'string') return undefined;
  const bytes = Buffer.from(data, 'base64');
  // Node skips what is not Base64 without a word.
  if (bytes.toString('base64') !== data) return undefined;
  try {
    // Copied, since a small Buffer is a view of a shared pool.
    return BUILDERS.get(type)!(new Uint8Array(bytes).buffer);
  } catch {
    return undefined;
  }
}
