import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect } from 'chai';
import { useShop } from './shop';

describe("The cache's report", () => {
  const shop = useShop();
  const cached = () => shop.dumps.cached(shop.fork());
  const product = (id, options = {}) => cached().findOne(shop.Product, id, { populate: ['maker'], ...options });

  it('has a row for each kind of query, without values, and with the table that invalidated it most', async () => {
    for (const id of [1, 1, 2]) await product(id);
    await shop.fork().nativeUpdate(shop.Label, 1, { note: 'unrelated' });
    await shop.fork().nativeUpdate(shop.Maker, 1, { note: 'secret' });
    await product(1);
    await product(1, { refresh: true });
    await cached().count(shop.Maker, { slug: { $in: ['secret'] }, $or: [{ gone: true }, { country: { code: 'no' } }] });
    expect(shop.dumps.cacheReport()).to.eql([
      {
        entity: 'Product',
        method: 'findOne',
        where: '?',
        populate: 'maker',
        hits: 1,
        misses: 3,
        bypasses: 1,
        brokenBy: 'maker',
        steppedAside: false,
      },
      {
        entity: 'Maker',
        method: 'count',
        where: '{slug:{$in},$or:[{gone},{country:{code}}]}',
        populate: '',
        hits: 0,
        misses: 1,
        bypasses: 0,
        brokenBy: null,
        steppedAside: false,
      },
    ]);
  });

  it('keeps the 500 kinds that were used last', async () => {
    const nest = (bits) => (bits === '' ? { id: 1 } : { [bits[0] === '1' ? '$and' : '$or']: [nest(bits.slice(1))] });
    const names = ['id', 'note', 'price', 'maker'].flatMap((a, _, all) =>
      all.flatMap((b) => all.map((c) => [a, b, c])),
    );
    for (const [a, b, c] of names) {
      for (let n = 8; n < 16; n++) {
        const where = {
          $not: { [a]: 1 },
          $and: [{ [b]: 1 }],
          $or: [{ [c]: 1 }, { $and: [nest(n.toString(2).slice(2)), n < 12 ? { id: 1 } : { note: 'a' }] }],
        };
        await cached().find(shop.Product, where, { refresh: true });
      }
    }
    expect([shop.dumps.cacheReport().length, shop.dumps.cacheStats().bypasses]).to.eql([500, 512]);
  });

  it('is published call by call on the diagnostics channel', async () => {
    const events: unknown[] = [];
    const listener = (event) => events.push(event);
    subscribe('mikro-orm-dump:cache', listener);
    for (const refresh of [false, false, true]) await product(1, { refresh });
    unsubscribe('mikro-orm-dump:cache', listener);
    const kind = { entity: 'Product', method: 'findOne', where: '?', populate: 'maker' };
    expect(events).to.eql([
      { ...kind, outcome: 'miss', reason: undefined },
      { ...kind, outcome: 'hit', reason: undefined },
      { ...kind, outcome: 'bypass', reason: 'refresh' },
    ]);
  });

  it('shows the cache step aside for a kind that never hits, alone, and come back when it would', async () => {
    const label = (id) => cached().find(shop.Label, id);
    const isAside = () => shop.dumps.cacheReport().find(({ entity }) => entity === 'Label').steppedAside;
    for (let id = 1; id <= 410; id++) await label(id);
    expect([isAside(), shop.dumps.cacheStats()]).to.eql([
      true,
      { hits: 0, misses: 260, bypasses: 150, bypassesByReason: { 'stepped aside': 150 } },
    ]);
    await product(1);
    expect(await shop.queriesOf(() => product(1))).to.eql([]);

    await shop.fork().nativeUpdate(shop.Label, 1, { note: 'new' });
    for (let round = 0; round < 40; round++) expect((await label(1))[0].note).to.equal('new');
    expect([isAside(), await shop.queriesOf(() => label(1))]).to.eql([false, []]);
  });
});
