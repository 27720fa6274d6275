import type { Platform } from '@mikro-orm/core';
import type { CatalogColumn } from '../../database/catalog/description';
import type { Dialect } from '../../database/dialect';
import { microsecondsOf, noteMicroseconds } from './microseconds';

/** Whether a column takes the digits of a date and a time, whichever zone they were meant in. */
export function isZoneless(column: CatalogColumn | undefined, dialect: Dialect | undefined): column is CatalogColumn {
  if (dialect === 'mysql') return /^(date|timestamp)/.test(column?.type ?? '');
  return dialect === 'postgresql' && /^(date|timestamp.* without time zone)$/.test(column?.type ?? '');
}

/** The digits that the ORM writes for a date, as a time in UTC. `NaN` before the year 1 and after 9999. */
export function wallClockOf(date: Date, platform: Platform): number {
  if (platform.getTimezone() === 'Z') return date.getTime();
  const parts = /^'(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d\.\d{3})[^ ]*'$/.exec(platform.quoteValue(date));
  return parts ? Date.parse(`${parts[1]}T${parts[2]}Z`) : NaN;
}

/** Moves a date so that the ORM writes these digits for it. `false` if its zone skips them, as when summer time begins. */
export function setWallClock(date: Date, wallClock: number, platform: Platform): boolean {
  const micros = microsecondsOf(date) ?? 0;
  // The first step may cross a change of the zone's offset, which the second one makes up for.
  for (let step = 0; step < 2; step++) {
    const distance = wallClock - wallClockOf(date, platform);
    if (distance) date.setTime(date.getTime() + distance);
  }
  noteMicroseconds(date, micros);
  return wallClockOf(date, platform) === wallClock;
}
