/* global expect, test */
test('a round trip', async () => {
  const packed = await require('./round-trip.cjs')(require('@mikro-orm/postgresql'), require('mikro-orm-dump'));
  expect(packed).toContain('1.5');
}, 60_000);
