import { LockMode, NotFoundError, raw, RequestContext } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { failsWith, failureOf, refusal } from '../support/failure';
import { IS_V6 } from '../support/orm';
import { jsonOf } from '../support/portrait';
import { useShop } from './shop';
import { onBothTiers } from './tiers';

onBothTiers('A cached call', () => {
  const events: string[] = [];
  class Listener {
    onLoad({ entity }) {
      events.push(`${entity.constructor.name} ${entity.id}`);
    }
  }
  const shop = useShop('SQLite', { config: () => ({ subscribers: [new Listener()] }) });
  const product = (em, id = 1) => em.findOne(shop.Product, id, { populate: ['maker', 'labels'] });
  const maker = (em) => em.findOne(shop.Maker, { slug: 'one' }, { populate: ['products'] });
  const cached = (em = shop.fork()) => shop.dumps.cached(em);
  const reasons = () => shop.dumps.cacheStats().bypassesByReason;

  describe('gives the same answer:', () => {
    it('with each hook fired once, on a miss and on a hit', async () => {
      const fired = async (em) => {
        events.length = 0;
        await product(em);
        return events.toSorted();
      };
      const expected = await fired(shop.fork());
      expect([await fired(cached()), await fired(cached())]).to.eql([expected, expected]);
      expect(shop.dumps.cacheStats()).to.eql({ hits: 1, misses: 1, bypasses: 0, bypassesByReason: {} });
    });

    it("with the fork's own instances and edits", async () => {
      await maker(cached());
      const em = shop.fork({ flushMode: 'commit' });
      const held = Object.assign(await em.findOne(shop.Product, 1), { price: 9 });
      const { result, queries } = await shop.watch(() => maker(cached(em)));
      expect([result.products[0] === held, held.price, queries]).to.eql([true, 9, []]);
    });

    it('with an older row of the fork brought up to date', async () => {
      const em = shop.fork();
      const held = await em.findOne(shop.Product, 1);
      await shop.fork().nativeUpdate(shop.Product, 1, { price: 9 });
      await maker(cached());
      await cached(em).find(shop.Product, { maker: 1 });
      expect([held.price, reasons()]).to.eql([9, {}]);
    });

    for (const options of [{ fields: ['price'] }, { exclude: ['price'] }]) {
      it(`where ${Object.keys(options)} meets a row that the fork has more of`, async () => {
        const narrowed = async (reader) => {
          const em = shop.fork();
          await product(em);
          return jsonOf(await reader(em).find(shop.Product, { maker: 1 }, options));
        };
        await cached().find(shop.Product, { maker: 1 }, options);
        expect(await narrowed(cached)).to.eql(await narrowed((em) => em));
        expect(reasons()).to.eql({});
      });
    }

    it('after the automatic flush', async () => {
      const em = shop.fork();
      await cached().count(shop.Label);
      em.create(shop.Label, {});
      expect(await cached(em).count(shop.Label)).to.equal(4);
    });

    it("with the ORM's cursors and errors", async () => {
      const page = (em, after) => {
        const options = { first: 2, after, orderBy: { id: 'asc' } };
        return IS_V6 ? em.findByCursor(shop.Product, {}, options) : em.findByCursor(shop.Product, options);
      };
      const pages = async (em) =>
        [await page(em()), await page(em(), await page(em()))].map((cursor) => [
          jsonOf(cursor.items),
          cursor.totalCount,
          cursor.hasNextPage,
          cursor.endCursor,
        ]);
      const expected = await pages(shop.fork);
      expect(await pages(cached)).to.eql(expected);
      expect(await shop.watch(() => pages(cached))).to.eql({ result: expected, queries: [] });
      expect(await failureOf(() => cached().findOneOrFail(shop.Product, 9))).to.be.instanceOf(NotFoundError);
      expect(
        (await failureOf(() => cached().findOneOrFail(shop.Product, 9, { failHandler: () => new Error('own') })))
          .message,
      ).to.equal('own');
      expect((await failureOf(() => cached().find(shop.Product, { nothing: 1 }))).message).to.contain('nothing');
    });

    it('in the current context, and outside the identity map where that is asked for', async () => {
      const reads = shop.dumps.cached();
      await RequestContext.create(shop.orm.em, async () =>
        expect(await product(reads)).to.equal(shop.orm.em.getReference(shop.Product, 1)),
      );
      const em = shop.fork();
      await cached(em).find(shop.Label, {}, { disableIdentityMap: true });
      expect(em.getUnitOfWork().getIdentityMap().keys()).to.eql([]);
    });
  });

  describe('leaks nothing:', () => {
    it('no unsaved or uncommitted state', async () => {
      const em = shop.fork({ flushMode: 'commit' });
      (await em.findOne(shop.Product, 1)).price = 9;
      await maker(cached(em));
      await failsWith('undo', () =>
        em.transactional(async (inner) => (await inner.flush(), await maker(cached(inner)), expect.fail('undo'))),
      );
      const { result, queries } = await shop.watch(() => maker(cached()));
      expect([result.products[0].price, queries, reasons()]).to.eql([1, [], { transaction: 1 }]);
    });

    it('no entry to a call with other conditions or options', async () => {
      const calls = () => [
        [{ slug: 'one' }],
        [{ slug: 'two' }],
        [{ slug: /^o/ }],
        [{ slug: /^t/ }],
        [{ id: 1 }],
        [{ id: { $ne: 1 } }],
        [{ slug: raw('?', ['one']) }],
        [{ slug: raw('?', ['two']) }],
        [{ [raw('length(slug) + ?', [0])]: 3 }],
        [{ [raw('length(slug) + ?', [1])]: 3 }],
        [{}, { orderBy: { id: 'desc' } }],
        [{}, { orderBy: { id: 'asc' } }],
        [{}, { limit: 1 }],
        [{}, { fields: ['slug'] }],
        [{}, { populate: ['products'] }],
      ];
      const all = async (em) => {
        const results = [];
        for (const call of calls()) results.push(jsonOf(await em().find(shop.Maker, ...call)));
        return results;
      };
      const expected = await all(shop.fork);
      expect(await all(cached)).to.eql(expected);
      expect(await shop.watch(() => all(cached))).to.eql({ result: expected, queries: [] });
    });
  });

  describe('asks the database', () => {
    const BYPASSES = {
      refresh: (em) => em.find(shop.Label, {}, { refresh: true }),
      volatile: (em) => em.find(shop.Label, { id: { $ne: raw('random()') } }),
    };
    for (const [reason, call] of Object.entries(BYPASSES)) {
      it(`for the reason "${reason}"`, async () => {
        expect([await shop.cost(call), await shop.cost(call), reasons()]).to.eql([1, 1, { [reason]: 2 }]);
      });
    }

    it('for a lock, with the error that it gives', async () => {
      const call = (em) => failureOf(() => em.find(shop.Label, {}, { lockMode: LockMode.PESSIMISTIC_READ }));
      expect([(await call(cached())).message, reasons()]).to.eql([(await call(shop.fork())).message, { lock: 1 }]);
    });

    it('after invalidate(), for those classes or for all', async () => {
      const costs = async () => [
        await shop.cost((em) => em.find(shop.Label, 1)),
        await shop.cost((em) => em.find(shop.Country, 'no')),
      ];
      await costs();
      await shop.dumps.invalidate(shop.Label);
      expect(await costs()).to.eql([1, 0]);
      await shop.dumps.invalidate();
      expect(await costs()).to.eql([1, 1]);
      await refusal('INVALID_OPTIONS', () => shop.dumps.invalidate(Date), /classes/);
    });

    it('after a statement that it does not understand', async () => {
      await product(cached());
      await shop.execute('create table other (id integer)');
      expect(await shop.cost(product)).to.be.above(0);
    });
  });

  describe('still hits', () => {
    const byForeignKey = (em) => em.find(shop.Product, { maker: 1 }, { populate: ['variants'] });
    const OTHER_ROWS = {
      'an update': (em) => em.nativeUpdate(shop.Product, 3, { price: 7 }),
      'a flush': async (em) => (Object.assign(await em.findOne(shop.Maker, 2), { slug: 'other' }), em.flush()),
      'an insert': (em) => (em.create(shop.Product, { maker: 2, labels: [3], variants: [{ size: 1 }] }), em.flush()),
      'a move': (em) => em.nativeUpdate(shop.Product, 3, { maker: 3 }),
      'a delete': (em) => em.nativeDelete(shop.Label, 3),
    };
    for (const [name, write] of Object.entries(OTHER_ROWS)) {
      it(`by key, unique column and foreign key after ${name} of another row`, async () => {
        for (const read of [product, maker, byForeignKey]) await read(cached());
        await write(shop.fork());
        for (const read of [product, maker, byForeignKey]) expect(await shop.cost(read), String(read)).to.equal(0);
      });
    }

    it('after one miss', async () => {
      await product(cached());
      await shop.fork().nativeUpdate(shop.Maker, 1, { note: 'new' });
      expect([(await product(cached())).maker.note, await shop.cost(product)]).to.eql(['new', 0]);
    });

    /** Runs the work when a query has read its rows, before it returns. */
    function duringQuery(work) {
      const driver = shop.orm.em.getDriver();
      const { find } = driver;
      driver.find = async (...args) => {
        driver.find = find;
        const rows = await find.apply(driver, args);
        await work();
        return rows;
      };
    }
    const label = (em) => em.find(shop.Label, 1);

    it('on a table that is written during each query', async () => {
      for (const note of ['a', 'b']) {
        duringQuery(() => shop.fork().nativeUpdate(shop.Label, 2, { note }));
        await label(cached());
      }
      expect(await shop.cost(label)).to.equal(0);
    });

    it('with one query for concurrent misses, each in its own fork', async () => {
      const { result, queries } = await shop.watch(() => Promise.all([1, 2, 3].map(() => label(cached()))));
      expect([queries.length, new Set(result.flat()).size]).to.eql([1, 3]);
    });

    it('but shares and keeps no query that began before a write', async () => {
      let later;
      duringQuery(async () => {
        await shop.fork().nativeUpdate(shop.Label, 1, { note: 'new' });
        later = await label(cached());
      });
      const earlier = await label(cached());
      expect([earlier, later, await label(cached())].map(([{ note }]) => note)).to.eql([null, 'new', 'new']);
    });
  });

  const others = (from) => Array.from({ length: 900 }, (_, index) => from + index);
  const LARGE_WRITES = {
    'a statement with more keys than are followed': [[...others(100), ...others(1000), 1]],
    'a transaction with more keys than are followed': [others(100), others(1000), others(2000), [1]],
  };
  for (const [name, lists] of Object.entries(LARGE_WRITES)) {
    it(`sees the last row of ${name}`, async () => {
      expect((await cached().findOne(shop.Product, 1)).price).to.equal(1);
      await shop.fork().transactional(async (em) => {
        for (const id of lists) await em.nativeUpdate(shop.Product, { id }, { price: 77 });
      });
      expect((await cached().findOne(shop.Product, 1)).price).to.equal(77);
    });
  }

  it('sees a write to a pivot table of which only the table is known', async () => {
    const labels = async () => (await product(cached())).labels.getIdentifiers();
    expect([await labels(), await shop.queriesOf(labels)]).to.eql([[1, 2], []]);
    await shop.fork().execute('insert into product_labels values (1, 3)');
    expect(await labels()).to.eql([1, 2, 3]);
  });

  it('logs its outcome under debug', async () => {
    const lines: string[] = [];
    shop.orm.config.getLogger().log = (_namespace, message) => lines.push(message);
    for (const refresh of [false, false, true]) await cached().find(shop.Label, {}, { refresh });
    expect(lines.map((line) => /^cached find of Label: (hit|miss|bypass \(refresh\))/.exec(line)?.[1])).to.eql([
      'miss',
      'hit',
      'bypass (refresh)',
    ]);
  });

  it('needs the option, and a store that can', async () => {
    await refusal('INVALID_OPTIONS', () => new DumpService(shop.orm).cached(), /cache: true/);
    const store = { getMany() {}, setMany() {}, deleteMany() {} };
    await refusal('INVALID_OPTIONS', () => new DumpService(shop.orm, { cache: true, store }), /claimFacts/);
  });
});
