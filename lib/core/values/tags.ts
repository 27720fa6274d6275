/** JSON's stand-in for a value that it has no form for. */
export interface Tagged {
  readonly __type: string;
  readonly __val?: unknown;
}

export function tag(type: string, value: unknown): Tagged {
  return { __type: type, __val: value };
}

export function tagOf(data: unknown): unknown {
  return typeof data === 'object' && data !== null ? (data as Partial<Tagged>).__type : undefined;
}

/** Wraps a column's value that is not of its declared type, so that a load takes it as it is. */
export const AS_IS = 'as-is';

/** Wraps a column's value that a load must not give to the property's `Type`. */
export const UNCONVERTED = 'unconverted';

export function encodeDate(date: Date): Tagged {
  const time = date.getTime();
  return tag('datetime', Number.isNaN(time) ? null : time / 1000);
}

/** `undefined` for data that is no date. With `cut`, microseconds are dropped instead of rounded. */
export function decodeDate(seconds: unknown, cut: boolean): Date | undefined {
  if (seconds === null) return new Date(NaN);
  if (typeof seconds !== 'number') return undefined;
  // Multiplying the whole number by 1,000 would be off by one for far dates.
  const whole = Math.floor(seconds);
  const rest = seconds - whole;
  const date = new Date(whole * 1000 + (cut ? Math.floor(Math.round(rest * 1e6) / 1000) : Math.round(rest * 1000)));
  return Number.isNaN(date.getTime()) ? undefined : date;
}

export function isPlainObject(value: object): value is Record<string, unknown> {
  const prototype: unknown = Object.getPrototypeOf(value);
  // Not compared with `Object.prototype`: test runners such as Jest run code in a realm of its own.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}
