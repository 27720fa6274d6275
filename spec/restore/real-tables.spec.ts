import { expect } from 'chai';
import { DRY_RUN } from '../../lib/copy/call-options';
import { failureOf, refusal } from '../support/failure';
import { onDatabases, speaksMySql } from '../support/orm';
import { entity, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';
import { useTables } from './tables';

const number = { type: 'integer', nullable: true };
const DRY = { [DRY_RUN]: true };

onDatabases(
  ['SQLite', 'PostgreSQL', 'MariaDB', ...(process.env.FUZZ_SCALE > 1 ? ['MySQL'] : [])],
  'restore(), on tables that the ORM did not make',
  (database) => {
    const isPostgres = database === 'PostgreSQL';
    const isMySql = speaksMySql(database);
    const refers = (column, target, more = '') => `foreign key (${column}) references ${target} ${more}`;
    /** SQLite takes a foreign key to a table that is yet to come, and can't add one later. */
    const ahead = (...key) => (database === 'SQLite' ? `, ${refers(...key)}` : '');
    const later = (table, ...key) => database !== 'SQLite' && `alter table ${table} add ${refers(...key)}`;
    const countsUpdates = (table) =>
      ({
        PostgreSQL: `create trigger ${table}_edit before update on ${table} for each row execute function count_edit()`,
        MySQL: `create trigger ${table}_edit before update on ${table} for each row set new.edits = old.edits + 1`,
        SQLite: `create trigger ${table}_edit after update on ${table} begin update ${table} set edits = old.edits + 1 where id = old.id; end`,
      })[isMySql ? 'MySQL' : database];
    const stamp = isMySql ? 'datetime(6)' : 'timestamptz(6)';

    const db = useTables(database, () => {
      const Shop = entity('Shop', { boss: manyToOne(() => Clerk), townId: { ...number } });
      const Clerk = entity('Clerk', { shop: manyToOne(() => Shop) });
      const Sale = entity('Sale', { clerk: manyToOne(() => Clerk) });
      const Town = entity('Town', { code: { ...text }, twinId: { ...number } });
      const Road = entity('Road', { townId: { ...number }, townCode: { ...text }, endId: { ...number } });
      const Page = entity('Page', {
        edits: { ...number },
        ticket: { ...number },
        next: manyToOne(() => Page, { nullable: true }),
        towns: manyToMany(() => Town, { owner: true, fixedOrder: true }),
      });
      const makeId = ({ entity }) => {
        entity.id ??= 'by hook';
      };
      const Cart = entity('Cart', { id: { type: 'string', primary: true } }, { hooks: { beforeCreate: [makeId] } });
      const Item = entity('Item', { cart: manyToOne(() => Cart) });
      const Payment = entity('Payment', {
        id: { type: 'integer', primary: true },
        at: { type: 'Date', primary: true, length: 6 },
        sum: { type: 'decimal', nullable: true },
        refunds: oneToMany(() => Refund, { mappedBy: 'payment' }),
      });
      const Refund = entity('Refund', {
        id: { type: 'integer', primary: true },
        payment: manyToOne(() => Payment, { primary: true }),
        sum: { type: 'decimal', nullable: true },
      });
      return { Shop, Clerk, Sale, Town, Road, Page, Cart, Item, Payment, Refund, Memo: entity('Memo') };
    }, [
      isPostgres &&
        `create function count_edit() returns trigger language plpgsql as 'begin new.edits = old.edits + 1; return new; end'`,
      `create table town (id serial, note text, code varchar(9) unique, twin_id int, ${refers('twin_id', 'town (id)')})`,
      `create table road (id serial, note text, town_id int, town_code varchar(9), end_id int, ${refers('town_id', 'town (id)')},
        ${refers('town_code', 'town (code)')}, ${refers('end_id', 'town (id)', isMySql ? '' : 'deferrable initially deferred')})`,
      `create table shop (id serial, note text, boss_id int not null unique, town_id int, ${refers('town_id', 'town (id)')} ${ahead('boss_id', 'clerk (id)')})`,
      `create table clerk (id serial, note text, shop_id int not null, ${refers('shop_id', 'shop (id)', isPostgres ? 'deferrable' : '')})`,
      later('shop', 'boss_id', 'clerk (id)'),
      `create table sale (id serial, note text, clerk_id int not null, ${refers('clerk_id', 'clerk (id)')})`,
      `create table page (id serial, note text, edits int, next_id int, ticket int ${isPostgres ? 'generated always as identity' : ''}, ${refers('next_id', 'page (id)')})`,
      countsUpdates('page'),
      'create table page_towns (id serial, page_id int, town_id int)',
      'create table cart (id varchar(20) primary key, note text)',
      `create table item (id serial, note text, cart_id varchar(20) not null, ${refers('cart_id', 'cart (id)')})`,
      `create table payment (id int, at ${stamp}, note text, sum decimal(5,2), primary key (id, at))`,
      `create table refund (id int, sum decimal(5,2), note text, payment_id int, payment_at ${stamp}, ${refers('payment_id, payment_at', 'payment (id, at)')})`,
      `create table memo (id serial, note text) ${isMySql ? 'engine = MyISAM' : ''}`,
    ]);
    const extract = async (schemas, options = {}) => db.dumps.extract(await Promise.all(schemas.map(db.all)), options);

    /** Empties the tables, restores their extract, and expects the same rows. */
    async function roundTrip(schemas, options = {}) {
      const before = await db.contents();
      const dump = await extract(schemas, options);
      await db.empty();
      await db.restore(dump);
      expect(await db.contents()).to.eql(before);
      return dump;
    }

    describe('with tables that require each other', () => {
      beforeEach(() =>
        db.insert(
          `town (id) values (9)`,
          `shop (id, note, boss_id, town_id) values (1, 'north', 12, 9), (2, 'south', 11, null)`,
          `clerk (id, note, shop_id) values (11, 'Sam', 2), (12, 'Nora', 1), (13, 'Nils', 1)`,
          `sale (id, clerk_id) values (21, 13)`,
        ),
      );

      it('writes them with their keys, and again with new ones', async () => {
        const dump = await roundTrip([db.Sale, db.Clerk, db.Town]);
        expect(await db.restore(dump, { keys: 'new' })).to.include({ inserted: 7 });
        const copies = await db.execute(`select shop.note as shop, clerk.note as boss from shop
        join clerk on clerk.id = boss_id and shop_id = shop.id where shop.id > 2 and clerk.id > 13 order by 1`);
        expect(copies).to.eql([
          { shop: 'north', boss: 'Nora' },
          { shop: 'south', boss: 'Sam' },
        ]);
      });

      it('still checks their other foreign keys, and leaves the checks on', async () => {
        const dump = await extract([db.Shop]);
        await db.empty();
        const em = db.fork();
        await em.begin();
        try {
          expect((await failureOf(() => db.restore(dump, { em }))).message).to.match(/town_id/);
          await em.execute('insert into town (id) values (9)');
          expect(await db.restore(dump, { em })).to.include({ inserted: 4 });
          const orphan = () => em.execute('insert into sale (clerk_id) values (99)');
          expect((await failureOf(orphan)).message).to.match(/foreign key/i);
        } finally {
          await em.rollback();
        }
      });
    });

    it('follows foreign keys that are mapped as plain columns', async () => {
      await db.insert(
        `town (id, note, code, twin_id) values (1, 'Ås', 'a', 2), (2, 'Bø', 'b', null)`,
        `road (id, town_id, town_code) values (5, 1, null), (6, null, 'b')`,
      );
      await roundTrip([db.Road, db.Town]);
      await db.execute('delete from road where id = 6');
      await db.restore(
        await extract([db.Road, db.Town], {
          mask: (row) => {
            if (row.code) row.code = null;
          },
        }),
        {
          keys: 'new',
        },
      );
      const query = `select town.note as town, twin.note as twin from road join town on town.id = town_id
      join town as twin on twin.id = town.twin_id where road.id > 5 and town.id > 2 and twin.id > 2`;
      expect(await db.execute(query)).to.eql([{ town: 'Ås', twin: 'Bø' }]);
    });

    describe('with a trigger on updates', () => {
      beforeEach(() =>
        db.insert(
          'town (id) values (8), (9)',
          `page (id, note, edits, next_id) values (1, 'a', 0, 2), (2, 'b', 0, 1)`,
          'page_towns (id, page_id, town_id) values (31, 1, 9), (32, 1, 8)',
        ),
      );

      it('closes a cycle without an update', async () => {
        await db.execute('delete from page_towns');
        await roundTrip([db.Page, db.Town]);
      });

      it('overwrites only the rows and links that differ, and no identity column', async () => {
        const dump = await extract([db.Page], { populate: ['towns'] });
        await db.execute(`update page set note = 'B' where id = 2`);
        const before = await db.contents();
        expect(await db.restore(dump, { existing: 'update' })).to.include({ updated: 4 });
        expect(await db.contents()).to.eql({
          ...before,
          page: [before.page[0], { ...before.page[1], note: 'b', edits: 2 }],
        });
      });
    });

    it('fails a dry run where the real one fails, and leaves nothing of either', async () => {
      await db.insert('town (id) values (9)', 'road (id, end_id) values (70, 9)');
      const dump = await extract([db.Road]);
      const whole = await extract([db.Road, db.Town]);
      await db.empty();
      const before = await db.contents();
      for (const options of [DRY, {}]) {
        expect((await failureOf(() => db.restore(dump, options))).message).to.match(/foreign key/i);
        expect(await db.contents()).to.eql(before);
      }
      expect(await db.restore(whole, DRY)).to.include({ inserted: 2 });
      expect(await db.contents()).to.eql(before);
      if (isPostgres) expect(await db.execute('insert into road default values returning id')).to.eql([{ id: 1 }]);
      await db.restore(whole);
    });

    if (isMySql) {
      it('refuses a dry run on a table that cannot roll back, and says what a failed run leaves there', async () => {
        await db.insert('memo (id) values (1)');
        const dump = await extract([db.Memo]);
        expect(await db.restore(dump, { ...DRY, existing: 'skip' })).to.include({ skipped: 1 });
        await db.empty();
        await refusal('UNSUPPORTED_VALUE', () => db.restore(dump, DRY), /`memo`.*MyISAM/);
        expect((await db.contents()).memo).to.eql([]);
        expect(await db.restore(dump)).to.include({ inserted: 1 });
        await db.empty();
        const onProgress = ({ done }) => (done > 0 ? Promise.reject(new Error('Stop.')) : undefined);
        const error = await db.restore(dump, { onProgress }).catch((error) => error);
        expect(error.message).to.match(/^Stop\. The table .*`memo`.*MyISAM.*rows written to it stay/);
        expect((await db.contents()).memo).to.have.length(1);
      });
    }

    it('takes the keys that a hook would make from newKey', async () => {
      await db.insert(`cart (id) values ('c')`, `item (id, cart_id) values (50, 'c')`);
      const dump = await extract([db.Item]);
      const restore = (newKey) => db.restore(dump, { keys: 'new', newKey });
      await refusal('ROW_EXISTS', () => restore(undefined), /newKey/);
      await refusal('ROW_EXISTS', () => restore(() => undefined), /newKey/);
      await refusal('INVALID_OPTIONS', () => restore(() => 5), /Cart\.id: newKey must give a string/);
      await refusal('INVALID_OPTIONS', () => restore(() => ({ key: 'd' })), /out of id/);
      await restore(async ({ id }) => `${id}2`);
      expect((await db.contents()).item.map((row) => row.cart_id)).to.have.members(['c', 'c2']);
    });

    if (database === 'SQLite') return;
    describe('with microseconds in a key', () => {
      const first = "'2024-05-01 10:00:00.123456'";
      const second = "'2024-05-01 10:00:00.200001'";
      beforeEach(() =>
        db.insert(
          `payment (id, at, sum) values (1, ${first}, 1.5), (1, ${second}, 2)`,
          `refund (id, payment_id, payment_at, sum) values (5, 1, ${first}, 1), (6, 1, ${second}, 1)`,
        ),
      );

      it('copies the rows, those that refer to them and their collections', async () => {
        await roundTrip([db.Refund]);
        const dump = await roundTrip([db.Payment], { populate: ['refunds'] });
        expect(await db.restore(dump, { existing: 'update' })).to.include({ inserted: 0, updated: 4 });
      });

      it('refuses two rows within one millisecond', async () => {
        await db.insert(`payment (id, at) values (1, '2024-05-01 10:00:00.123999')`);
        await refusal('UNSUPPORTED_VALUE', () => extract([db.Payment]), /^Payment: .*microseconds/);
      });
    });
  },
);
