import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { BEHAVIOURS } from '../mappings/behaviours';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Publisher, Tag, useLibrary } from '../support/library';
import { IS_V6 } from '../support/orm';
import { jsonOf } from '../support/portrait';
import { embeddable, embedded, entity, manyToOne, oneToMany, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

describe('The next call on a loaded entity', () => {
  const open = useTemporaryOrms();

  async function seeded(name) {
    const mapping = BEHAVIOURS.find((row) => row.name.includes(name));
    const schemas = mapping.define('SQLite');
    const db = await open(schemas);
    const em = db.fork();
    await mapping.seed(em, ...schemas);
    await em.flush();
    return { db, dumps: new DumpService(db.orm), Subject: schemas[0] };
  }

  const PIVOTS = {
    'with an inverse side': 'subject_sailors',
    'a fixed order': 'subject_sailors',
    'with its own id': 'berth',
  };
  for (const [name, table] of Object.entries(PIVOTS)) {
    inEachForm(`links a member that stays only once, in a many-to-many ${name}`, async (write) => {
      const { db, dumps, Subject } = await seeded(name);
      const found = await db.fork().findOne(Subject, 1, { populate: ['sailors'] });
      const em = db.fork();
      em.assign(await dumps.load(await write(dumps, found), { em }), { sailors: [1, 3] });
      const inserts = (await db.queriesOf(() => em.flush())).filter((sql) => sql.startsWith('insert'));
      const links = await db.execute(`select * from ${table} order by sailor_id`);
      const ofCrew = links.filter((link) => (link.subject_id ?? link.crew_id) === 1);
      expect([ofCrew.map((link) => link.sailor_id), inserts.length]).to.eql([[1, 3], 1]);
    });
  }

  inEachForm('shows a composite key that holds a one-to-one by the names of its parts', async (write) => {
    const { db, dumps, Subject } = await seeded('part of a composite key');
    const found = await db.fork().findOne(Subject, 3, { strategy: 'select-in' });
    const loaded = await dumps.load(await write(dumps, found), { em: db.fork() });
    expect(jsonOf(loaded)).to.eql(jsonOf(found));
    if (!IS_V6) expect(jsonOf(loaded).membership).to.eql({ club: 7, player: 3 });
  });

  inEachForm(
    'shows the same of a member that ":ref" has left as a reference, once a flush has read it',
    async (write) => {
      const { db, dumps, Subject } = await seeded('a shop with every kind');
      const find = (em) => em.findOne(Subject, 3, { populate: ['lines:ref'] });
      const shownAfterEdit = async (note, orderIn) => {
        const em = db.fork();
        const [line] = (await orderIn(em)).lines;
        line.note = note;
        await em.flush();
        return Object.keys(wrap(line).toObject());
      };
      const dump = await write(dumps, await find(db.fork()));
      expect(await shownAfterEdit('loaded', (em) => dumps.load(dump, { em }))).to.eql(
        await shownAfterEdit('found', find),
      );
    },
  );

  inEachForm('flushes its rows in the order in which its fork has got them', async (write) => {
    const updated = [];
    const Clerk = entity('Clerk', {}, { hooks: { beforeUpdate: [({ entity }) => updated.push(entity.id)] } });
    const db = await open([Clerk]);
    await db.execute("insert into clerk (id, note) values (1, 'a'), (2, 'c'), (3, 'b')");
    const sender = db.fork();
    const clerks = await sender.find(Clerk, {}, { orderBy: { note: 'asc' } });
    const dumps = new DumpService(db.orm);
    const dump = await write(
      dumps,
      clerks.sort((a, b) => a.id - b.id),
    );
    const orderOfUpdates = async (em, rows, note) => {
      for (const clerk of rows) clerk.note = note;
      await em.flush();
      return updated.splice(0);
    };
    const em = db.fork();
    expect(await orderOfUpdates(em, await dumps.load(dump, { em }), 'loaded')).to.eql([1, 3, 2]);
    expect(await orderOfUpdates(sender, clerks, 'found')).to.eql([1, 3, 2]);
  });

  describe('with hooks', () => {
    async function team() {
      const total = ({ entity }) => {
        entity.total = entity.members.getItems().reduce((sum, member) => sum + member.double, 0);
      };
      const double = ({ entity }) => {
        entity.double = 2 * entity.size;
      };
      const computed = { type: 'integer', persist: false };
      const members = oneToMany(() => Member, { mappedBy: 'team' });
      const Team = entity('Team', { total: computed, members }, { hooks: { onLoad: [total] } });
      const properties = { size: { type: 'integer' }, double: computed, team: manyToOne(() => Team) };
      const Member = entity('Member', properties, { hooks: { onLoad: [double] } });
      const db = await open([Team, Member]);
      await db.execute('insert into team (id) values (1)');
      await db.execute('insert into member (size, team_id) values (2, 1), (3, 1)');
      const dumps = new DumpService(db.orm);
      return { db, dumps, found: await db.fork().findOne(Team, 1, { populate: ['members'], strategy: 'joined' }) };
    }

    inEachForm("finds what an owner's onLoad has made of its members'", async (write) => {
      const { db, dumps, found } = await team();
      const loaded = await dumps.load(await write(dumps, found), { em: db.fork() });
      expect([loaded.total, found.total]).to.eql([10, 10]);
    });

    it('finds the same from a dump that states no order', async () => {
      const { db, dumps, found } = await team();
      const packed = JSON.parse(dumps.pack(found));
      expect(packed.__hints.pop()).to.have.property('orders');
      expect((await dumps.load(JSON.stringify(packed), { em: db.fork() })).total).to.equal(10);
    });

    inEachForm('finds what onInit has done to a column done once, and an edit on top of it', async (write) => {
      const shout = ({ entity }) => {
        entity.note += '!';
        entity.title += '!';
      };
      const Sign = entity('Sign', { title: { ...text } }, { hooks: { onInit: [shout] } });
      const db = await open([Sign]);
      await db.execute(`insert into sign (id, note, title) values (1, 'stop', 'old')`);
      const dumps = new DumpService(db.orm);
      const found = Object.assign(await db.fork().findOne(Sign, 1), { title: 'new' });
      const loaded = dumps.loadSync(await write(dumps, found), { em: db.fork() });
      expect([loaded.note, loaded.title]).to.eql(['stop!', 'new']);
    });
  });

  describe('with a setter that takes cents and a getter that shows euros', () => {
    const calls = { get: 0, set: 0 };
    const price = { type: 'double', accessor: true, getter: true, setter: true };
    const priced = (name) =>
      ({
        [name]: class {
          get price() {
            calls.get++;
            return this.cents && this.cents / 100;
          }
          set price(cents) {
            calls.set++;
            this.cents = cents;
          }
        },
      })[name];

    async function item() {
      const Fee = embeddable(priced('Fee'), { price });
      const Item = entity(priced('Item'), { price, fee: embedded(() => Fee) });
      const db = await open([Item, Fee]);
      await db.execute('insert into item (id, price, fee_price) values (1, 500, 50)');
      return { db, dumps: new DumpService(db.orm), Item };
    }

    async function counted(work) {
      Object.assign(calls, { get: 0, set: 0 });
      const result = await work();
      return { result, calls: { ...calls } };
    }

    inEachForm('shows the same price, and has run the accessors no more often than a query', async (write) => {
      const { db, dumps, Item } = await item();
      const query = await counted(() => db.fork().findOne(Item, 1));
      const text = await write(dumps, query.result);
      const load = await counted(() => dumps.load(text, { em: db.fork() }));
      expect([load.result.price, load.result.fee.price]).to.eql([5, 0.5]);
      expect(load.calls).to.eql({ get: 0, set: 2 });
      expect(query.calls.set).to.be.at.least(2);
    });

    it("can't be given an edit, which the dump refuses", async () => {
      const { db, dumps, Item } = await item();
      const found = await db.fork().findOne(Item, 1);
      found.price = 700;
      const error = await refusal('UNSUPPORTED_VALUE', () => dumps.pack(found), /setter doesn't take back/);
      expect([error.path, found.price]).to.eql(['Item.price', 7]);
    });
  });
});

describe('The fork of a load', () => {
  const lib = useLibrary();
  const withBooks = { populate: ['books'], strategy: 'select-in' };

  inEachForm('counts a populated collection with no query and no flush', async (write) => {
    const em = lib.fork();
    const author = await lib.dumps.load(await write(lib.dumps, await lib.fork().findOne(Author, 1, withBooks)), { em });
    author.books.remove(author.books[0]);
    expect(await lib.watch(() => author.books.loadCount())).to.eql({ result: 1, queries: [] });
  });

  inEachForm('shows a hook the version and the dates that the query has read', async (write) => {
    await lib.execute('update author set born = 1500 where id = 1');
    const first = lib.fork();
    const em = lib.fork({ freshEventManager: true });
    const found = [await first.findOne(Author, 1), await first.findOne(Publisher, 1)];
    const originals = {};
    const beforeUpdate = ({ changeSet }) => Object.assign(originals, changeSet.originalEntity);
    em.getEventManager().registerSubscriber({ beforeUpdate });
    for (const row of await lib.dumps.load(await write(lib.dumps, found), { em })) row.name = 'edited';
    await em.flush();
    expect(originals).to.deep.include({ version: 1, born: new Date(1500) });
  });

  inEachForm('reads a row again whose only unread column has an edit, as the sender would', async (write) => {
    const sender = lib.fork({ flushMode: 'commit' });
    const found = Object.assign(await sender.findOne(Tag, 1, { fields: ['id'] }), { name: 'draft' });
    const em = lib.fork({ flushMode: 'commit' });
    const tag = await lib.dumps.load(await write(lib.dumps, found), { em });
    const expected = await lib.queriesOf(() => sender.findOne(Tag, 1));
    expect(expected).to.have.length(1);
    expect([await lib.queriesOf(() => em.findOne(Tag, 1)), tag.name]).to.eql([expected, 'draft']);
  });

  inEachForm("doesn't flush a draft's edit at its next query", async (write) => {
    const found = await lib.fork().findOne(Author, 1, withBooks);
    found.books[0].title = 'draft';
    const em = lib.fork();
    const [book] = (await lib.dumps.load(await write(lib.dumps, found), { em })).books;
    expect([em.getUnitOfWork().getPersistStack().size, wrap(book).toObject().title]).to.eql([0, 'draft']);
  });

  it('is told of damaged orders, and skips a row that the dump lacks', async () => {
    const packed = JSON.parse(lib.dumps.pack(await lib.fork().findOne(Author, 1, withBooks)));
    const withOrders = (orders) =>
      JSON.stringify({ ...packed, __hints: [...packed.__hints, { populate: [], orders }] });
    for (const orders of [7, [], { held: 'all' }, { queued: {} }]) {
      await refusal('INVALID_DUMP', () => lib.dumps.load(withOrders(orders), { em: lib.fork() }), /__hints/);
    }
    const author = await lib.dumps.load(withOrders({ held: [99, 1, 1, null], queued: ['x'] }), { em: lib.fork() });
    expect(author.books).to.have.length(2);
  });
});
