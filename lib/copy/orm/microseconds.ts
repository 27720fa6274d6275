import type { Platform } from '@mikro-orm/core';
import { processWide } from '../../core/process-wide';
import { isDate } from '../../core/values/built-ins';
import { wrapMethod } from '../../core/orm/wrap-method';

/** The microseconds that a `Date` can't hold, with the date's time when they were noted, to detect a change. */
const noted = processWide('microseconds', () => new WeakMap<Date, { time: number; micros: number }>());
const readers = processWide('microsecondReaders', () => ({ count: 0 }));

export function noteMicroseconds(date: Date, micros: number): void {
  if (micros > 0) noted.set(date, { time: date.getTime(), micros });
}

/** The fourth to sixth decimals of the seconds in a timestamp's text. */
export function microsecondsIn(text: string): number {
  return Number(/:\d\d\.\d{3}(\d{1,3})/.exec(text)?.[1].padEnd(3, '0') ?? 0);
}

/** A date's microseconds, from 1 to 999. `undefined` if it has none, or has been changed since they were noted. */
export function microsecondsOf(value: unknown): number | undefined {
  const note = isDate(value) ? noted.get(value) : undefined;
  return note && note.time === Number(value) ? note.micros : undefined;
}

/** Notes the microseconds of each timestamp that the ORM parses from a driver's text while `work` runs. */
export async function withMicroseconds<T>(platform: Platform, work: () => Promise<T>): Promise<T> {
  wrapMethod<(text: unknown) => unknown>(platform, 'parseDate', 'microseconds', (original) => (text) => {
    const date = original.call(platform, text);
    if (readers.count > 0 && typeof text === 'string' && isDate(date)) noteMicroseconds(date, microsecondsIn(text));
    return date;
  });
  readers.count++;
  try {
    return await work();
  } finally {
    readers.count--;
  }
}

/** Whether a date has microseconds that no statement carries, because the ORM writes it as milliseconds since 1970. */
export function losesMicroseconds(value: unknown, platform: Platform): boolean {
  return microsecondsOf(value) !== undefined && typeof platform.processDateProperty(value) === 'number';
}

/** A date's text for SQL with six decimals. `undefined` if it has no microseconds, or is stored as a number. */
export function fineTextOf(value: unknown, platform: Platform): string | undefined {
  const micros = microsecondsOf(value);
  if (!micros || typeof platform.processDateProperty(value) === 'number') return undefined;
  const parts = /^'(.*:\d\d\.\d{3})(\D.*)?'$/.exec(platform.quoteValue(value));
  return parts ? `${parts[1]}${String(micros).padStart(3, '0')}${parts[2] ?? ''}` : undefined;
}
