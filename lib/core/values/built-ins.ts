import { types } from 'node:util';

// `instanceof` fails for a value of another realm, as under Jest or `node:vm`. It is only the quicker test.
const isAnyObject = (value: unknown): boolean => typeof value === 'object' && value !== null;

export function isDate(value: unknown): value is Date {
  return value instanceof Date || (isAnyObject(value) && types.isDate(value));
}

export function isBytes(value: unknown): value is Uint8Array {
  return isAnyObject(value) && types.isUint8Array(value);
}

export const { isArrayBuffer, isMap, isSet } = types;

export function isError(value: unknown, name?: string): value is Error {
  return (value instanceof Error || types.isNativeError(value)) && (name === undefined || value.name === name);
}
