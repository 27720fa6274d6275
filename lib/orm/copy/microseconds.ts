import type { Platform } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { isDate } from '../../values/built-ins';
import { wrapMethod } from '../wrap-method';

/** What a timestamp had beyond the milliseconds of its `Date`, and the time that this belongs to. */
const noted = processWide('microseconds', () => new WeakMap<Date, { time: number; micros: number }>());
const readers = processWide('microsecondReaders', () => ({ count: 0 }));

export function noteMicroseconds(date: Date, micros: number): void {
  if (micros > 0) noted.set(date, { time: date.getTime(), micros });
}

/** From 1 to 999. `undefined` if there are none, or the date has been changed since. */
export function microsecondsOf(value: unknown): number | undefined {
  const note = isDate(value) ? noted.get(value) : undefined;
  return note && note.time === Number(value) ? note.micros : undefined;
}

/** Notes them for the dates that the ORM reads during the work. Its drivers give it a timestamp as text. */
export async function withMicroseconds<T>(platform: Platform, work: () => Promise<T>): Promise<T> {
  wrapMethod<(text: unknown) => unknown>(platform, 'parseDate', 'microseconds', (original) => (text) => {
    const date = original.call(platform, text);
    const digits = readers.count > 0 && typeof text === 'string' ? /:\d\d\.\d{3}(\d{1,3})/.exec(text)?.[1] : undefined;
    if (digits && isDate(date)) noteMicroseconds(date, Number(digits.padEnd(3, '0')));
    return date;
  });
  readers.count++;
  try {
    return await work();
  } finally {
    readers.count--;
  }
}

/** The platform's own text for a date, with its microseconds. `undefined` without any, or if it writes a number. */
export function fineTextOf(value: unknown, platform: Platform): string | undefined {
  const micros = microsecondsOf(value);
  if (!micros || typeof platform.processDateProperty(value) === 'number') return undefined;
  const parts = /^'(.*:\d\d\.\d{3})(\D.*)?'$/.exec(platform.quoteValue(value));
  return parts ? `${parts[1]}${String(micros).padStart(3, '0')}${parts[2] ?? ''}` : undefined;
}
