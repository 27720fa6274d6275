import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Book, Profile, useLibrary } from '../support/library';
import { IS_LOWEST } from '../support/orm';
import { jsonOf, portrait } from '../support/portrait';
import { entity, manyToMany, manyToOne, oneToMany, oneToOne, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

const STRATEGIES = ['joined', 'select-in'];

describe('A loaded entity and the one that its query gave', () => {
  const open = useTemporaryOrms();

  async function expectSame(db, write, find, flushes = true) {
    const dumps = new DumpService(db.orm);
    const [first, second] = [db.fork(), db.fork()];
    const found = await find(first);
    const loaded = await dumps.load(await write(dumps, found), { em: second });
    expect([portrait(loaded, second), jsonOf(loaded)]).to.eql([portrait(found, first), jsonOf(found)]);
    if (flushes) expect(await db.queriesOf(() => second.flush())).to.eql([]);
    return loaded;
  }

  for (const strategy of STRATEGIES) {
    inEachForm(`have the columns that :ref reads into a member, by ${strategy}`, async (write) => {
      const Tray = entity('Tray', { cups: oneToMany(() => Cup, { mappedBy: 'tray' }) });
      const Cup = entity(
        'Cup',
        { kind: { type: 'string' }, tray: manyToOne(() => Tray, { mapToPk: true }) },
        { discriminatorColumn: 'kind', discriminatorValue: 'cup' },
      );
      const Mug = entity('Mug', {}, { extends: Cup, discriminatorValue: 'mug' });
      const db = await open([Tray, Cup, Mug]);
      await db.execute(`insert into tray (id) values (1)`);
      await db.execute(`insert into cup (id, kind, tray_id) values (1, 'cup', 1), (2, 'mug', 1)`);
      const find = (em) => em.findOne(Tray, 1, { populate: ['cups:ref'], strategy });
      // MikroORM 7.0.0 compares a reference's discriminator, which later releases need left out of its snapshot.
      const tray = await expectSame(db, write, find, !IS_LOWEST);
      if (strategy === 'select-in') expect(tray.cups[0].tray).to.equal(1);
    });

    inEachForm(`have the columns of a root that is its own :ref member, by ${strategy}`, async (write) => {
      const Boss = entity('Boss', {
        boss: manyToOne(() => Boss, { nullable: true }),
        staff: oneToMany(() => Boss, { mappedBy: 'boss' }),
        peers: manyToMany(() => Boss, { owner: true }),
      });
      const db = await open([Boss]);
      await db.execute(`insert into boss (id, note, boss_id) values (1, 'top', 1), (2, 'next', 1)`);
      const boss = await expectSame(db, write, (em) => em.findOne(Boss, 1, { populate: ['staff:ref'], strategy }));
      expect(boss.note).to.equal('top');
    });

    inEachForm(`show a composite key alike from either side of a one-to-one, by ${strategy}`, async (write) => {
      const Berth = entity('Berth', {
        pier: { type: 'string', primary: true },
        slot: { type: 'integer', primary: true },
        ship: oneToOne(() => Ship, { mappedBy: 'berth', nullable: true }),
      });
      const Ship = entity('Ship', { berth: oneToOne(() => Berth, { primary: true, owner: true, inversedBy: 'ship' }) });
      const db = await open([Berth, Ship]);
      await db.execute(`insert into berth (pier, slot) values ('north', 4)`);
      await db.execute(`insert into ship (berth_pier, berth_slot) values ('north', 4)`);
      const finds = [
        [Berth, []],
        [Berth, ['ship']],
        [Ship, []],
      ];
      // By select-in, the ORM itself takes the key off the ship.
      if (strategy === 'joined') finds.push([Ship, ['berth']]);
      for (const [type, populate] of finds)
        await expectSame(db, write, (em) => em.find(type, {}, { populate, strategy }));
    });
  }

  describe('with listeners', () => {
    const define = (hooks) =>
      entity('Ticket', { label: { ...text, persist: false }, seen: { ...text, persist: false } }, { hooks });
    const see = ({ entity }) => void (entity.seen = 'seen');

    async function created(Ticket) {
      const db = await open([Ticket]);
      const [dumps, em] = [new DumpService(db.orm), db.fork()];
      const ticket = em.create(Ticket, { note: 'note' });
      await em.flush();
      return { db, dumps, ticket };
    }

    inEachForm('have what afterCreate wrote to a property without a column', async (write) => {
      const label = ({ entity }) => void (entity.label = `#${entity.id}`);
      const { db, dumps, ticket } = await created(define({ afterCreate: [label], onLoad: [see] }));
      expect(await dumps.load(await write(dumps, ticket), { em: db.fork() })).to.include({ label: '#1', seen: 'seen' });
    });

    it('have it from onLoad, and not from the dump, where one hook serves both events', async () => {
      const { db, dumps, ticket } = await created(define({ afterCreate: [see], onLoad: [see] }));
      expect(dumps.pack(ticket)).not.to.include('seen');
      expect((await dumps.load(dumps.pack(ticket), { em: db.fork() })).seen).to.equal('seen');
    });

    it('have it from onLoad, and not from the dump, where onLoad is known to set it', async () => {
      const Ticket = define({ afterUpdate: [(args) => void (args.entity.seen = 'seen again')], onLoad: [see] });
      const { db, dumps } = await created(Ticket);
      const em = db.fork();
      const ticket = Object.assign(await em.findOne(Ticket, 1), { note: 'new' });
      await em.flush();
      expect(dumps.pack(ticket)).not.to.include('seen');
    });
  });
});

describe('The fork of a load', () => {
  const lib = useLibrary();

  for (const strategy of STRATEGIES) {
    inEachForm(`makes the queries that the first fork would make next, after ${strategy}`, async (write) => {
      const [first, second] = [lib.fork(), lib.fork()];
      const find = (em) => em.findOne(Author, 1, { populate: ['books', 'profile'], strategy });
      await lib.dumps.load(await write(lib.dumps, await find(first)), { em: second });
      for (const next of [find, (em) => em.findOne(Profile, 1, { populate: ['author'] })]) {
        expect(await lib.queriesOf(() => next(second))).to.eql(await lib.queriesOf(() => next(first)));
      }
    });
  }

  it('is told of damaged marks', async () => {
    const text = lib.dumps.pack(await lib.fork().findOne(Book, 1, { populate: ['tags'], strategy: 'joined' }));
    for (const marks of ['7', '{"joined":"tags"}', '{"unread":[1]}', '{"keyed":1}']) {
      const damaged = text.replace('{"joined":["tags"]}', marks);
      await refusal('INVALID_DUMP', () => lib.dumps.load(damaged, { em: lib.fork() }), /__hints/);
    }
  });

  it("loses a reference's inverse one-to-one that another fork has deleted, in a cached find", async () => {
    const dumps = lib.service({ cache: true });
    const em = lib.fork();
    const { profile } = await em.findOne(Author, 2, { strategy: 'select-in' });
    expect([wrap(profile).isInitialized(), profile.author.id]).to.eql([false, 2]);
    await lib.execute('update author set mentor_id = null');
    await lib.execute('delete from book where author_id = 2');
    await lib.execute('delete from author where id = 2');
    const [found] = await dumps.cached(em).find(Profile, { id: 2 });
    expect(found.author).to.equal(null);
  });
});
