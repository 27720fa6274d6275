/* global expect, test */
import * as orm from '@mikro-orm/postgresql';
import * as dump from 'mikro-orm-dump';
import roundTrip from './round-trip.cjs';

test('a round trip', async () => {
  expect(await roundTrip(orm, dump)).toContain('1.5');
}, 60_000);
