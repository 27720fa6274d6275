import { isDeepStrictEqual, types } from 'node:util';

/** The first enumerable property that was put on an array, a date, a map, a set or binary data, if there is one. */
export function extraPropertyOf(value: object): string | symbol | undefined {
  // Listing the keys of a large buffer would make a string for each byte. The comparison sees only the other keys.
  if (types.isTypedArray(value) && isDeepStrictEqual(value, value.subarray())) return undefined;
  const items = Array.isArray(value) || types.isTypedArray(value) ? value.length : 0;
  // Indexes come first among the keys.
  return Object.keys(value)[items] ?? enumerableSymbolOf(value);
}

export function enumerableSymbolOf(value: object): symbol | undefined {
  return Object.getOwnPropertySymbols(value).find((key) => Object.prototype.propertyIsEnumerable.call(value, key));
}
