import { expect } from 'chai';
import { RedisStore } from '../../lib';
import { refusal } from '../support/failure';
import { Author, useLibrary } from '../support/library';
import { CLIENTS, commandsDuring, useConnection, useRedis } from '../support/redis';

for (const [name, connect] of Object.entries(CLIENTS)) {
  describe(`Redis through ${name}`, () => {
    const server = useRedis();
    const connection = useConnection(() => connect(server));
    const lib = useLibrary();
    const create = (options = {}) => new RedisStore(connection.client, { timeout: 20_000, ...options });
    const ttlOf = (key) => Number(server.cli('ttl', key));
    beforeEach(() => server.cli('flushall'));

    it('gives every key the prefix and an hour to live', async () => {
      await lib.service({ store: create() }).dump(await lib.author(), { storeRoot: true });
      const keys = server.cli('keys', '*').split('\n');
      expect(keys).to.have.length(7).and.include.members(['dump:Book:1', 'dump:#dump#Author:1']);
      for (const key of keys) expect(ttlOf(key)).to.be.within(3500, 3600);
    });

    for (const [options, least, most] of [
      [{ ttl: Infinity }, -1, -1],
      [{ ttl: 500_000 }, 400, 500],
      [{ setOptions: { EX: 500 } }, 400, 500],
      [{ setOptions: { expiration: { type: 'PX', value: 500_000 } } }, 400, 500],
      [{ setOptions: { NX: true } }, 3500, 3600],
      [{ setOptions: { KEEPTTL: true } }, 3500, 3600],
    ]) {
      it(`sets the expiry by ${JSON.stringify(options)}`, async () => {
        await create(options).setMany([['a', '1']]);
        expect(ttlOf('dump:a')).to.be.within(least, most);
      });
    }

    it('passes a condition and KEEPTTL on to SET', async () => {
      server.cli('set', 'dump:a', 'first', 'EX', 500);
      await create({ setOptions: { condition: 'NX' } }).setMany([['a', 'second']]);
      expect(server.cli('get', 'dump:a')).to.equal('first');
      await create({ setOptions: { KEEPTTL: true, XX: true } }).setMany([
        ['a', 'third'],
        ['b', 'none'],
      ]);
      expect([await create().getMany(['a', 'b']), ttlOf('dump:a') <= 500]).to.eql([['third', undefined], true]);
    });

    it('slides the expiry of a record with getOptions, and never that of a hold', async () => {
      const store = create({ getOptions: { type: 'EX', value: 9000 } });
      await store.setMany([['a', '1']]);
      await store.deleteMany(['b'], { holdFor: 60_000 });
      server.cli('rpush', 'dump:c', 'list');
      expect(await store.getMany(['a', 'b', 'c', 'd'])).to.eql(['1', undefined, undefined, undefined]);
      expect([ttlOf('dump:a') > 8000, ttlOf('dump:b') <= 60]).to.eql([true, true]);
    });

    it('refuses options that Redis would', async () => {
      for (const options of [
        { setOptions: { GET: true } },
        { setOptions: { EX: 1, PX: 1 } },
        { getOptions: { EX: 'soon' } },
        { timeout: 0 },
      ]) {
        await refusal('INVALID_OPTIONS', () => create(options));
      }
    });

    for (const [count, trips] of [
      [1000, 1],
      [2500, 3],
    ]) {
      it(`takes ${trips} round trips each way for a chain of ${count}`, async () => {
        await lib.execute(
          `insert into author (id, name, mentor_id) with recursive n(i) as (select 6 union all select i + 1 from n where i < ${count}) select i, 'a', i - 1 from n`,
        );
        const last = (await lib.fork().find(Author, {}, { orderBy: { id: 'asc' } })).at(-1);
        const dumps = lib.service({ store: create(), maxDepth: Infinity, fetchMissing: false });
        let dump;
        expect(
          await commandsDuring(server, async () => {
            dump = await dumps.dump(last, { storeRoot: true });
          }),
        ).to.equal(trips);
        expect(await commandsDuring(server, () => dumps.load(dump, { em: lib.fork() }))).to.equal(trips);
      });
    }
  });
}
