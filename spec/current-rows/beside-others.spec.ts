import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { Dumpable, DumpService } from '../../lib';
import { failureOf, refusal } from '../support/failure';
import { isAtLeast } from '../support/orm';
import { needsPostgres } from '../support/postgres';
import { embeddable, embedded, entity, manyToOne, oneToMany, oneToOne, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { intoEachFork } from './forks';

const BY_REFERENCE = { byReference: true };

describe('Current rows', () => {
  const open = useTemporaryOrms();
  let db, dumps, Other;
  async function start(schemas, statements, options = {}, database?) {
    Other = entity('Other');
    db = await open([...schemas, Other], options, database);
    dumps = new DumpService(db.orm);
    for (const sql of statements) await db.execute(sql);
  }
  const each = intoEachFork(
    () => db,
    () => Other,
  );
  const rowsOf = async (sql) => (await db.execute(sql)).map((row) => Object.values(row));
  /** A draft of row 1, as `edit` leaves it. */
  async function draftOf(type, edit, options = {}) {
    const em = db.fork();
    const row = await em.findOne(type, 1, options);
    edit(row, em);
    return dumps.pack(row);
  }
  async function submit(draft, em, options = {}) {
    await dumps.load(draft, { em, latest: true, ...options });
    await em.flush();
  }

  describe('in a fork that holds a row whose hooks encrypt a column', () => {
    async function held(wrapSchema = (schema) => schema) {
      const hooks = {
        onLoad: [
          ({ entity }) => Object.assign(entity, { secret: entity.secret.slice(1), isBanned: entity.note === 'banned' }),
        ],
        beforeUpdate: [({ entity }) => Object.assign(entity, { secret: `#${entity.secret}` })],
      };
      const User = wrapSchema(entity('User', { secret: { ...text }, title: { ...text } }, { hooks }));
      await start([User], ["insert into user (id, secret) values (1, '#old')"]);
      const em = db.fork();
      const user = await em.findOne(User, 1);
      const job = dumps.pack(await db.fork().findOne(User, 1), BY_REFERENCE);
      await db.execute("update user set secret = '#new', note = 'banned'");
      return { em, user, job };
    }
    const secretAfterFlush = async (em, user) => {
      user.title = 'saved';
      await em.flush();
      return (await rowsOf('select secret from user'))[0][0];
    };

    it('have the hooks run again', async () => {
      const { em, user, job } = await held();
      for (let round = 0; round < 2; round++)
        expect(await dumps.load(job, { em })).to.include({ secret: 'new', isBanned: true });
      expect(await secretAfterFlush(em, user)).to.equal('#new');
    });

    for (const [name, secret] of Object.entries({ title: 'new', secret: 'mine' })) {
      it(`have the hooks run around the fork's edit of the ${name}`, async () => {
        const { em, user, job } = await held();
        user[name] = 'mine';
        expect(await dumps.load(job, { em })).to.include({ secret, isBanned: true, [name]: 'mine' });
        expect(await secretAfterFlush(em, user)).to.equal(`#${secret}`);
      });
    }

    it("conflict with a draft's edit of that column, though the fork has edited another", async () => {
      const { em, user } = await held();
      await db.execute("update user set secret = '#old'");
      const draft = await draftOf('User', (own) => Object.assign(own, { secret: 'draft' }));
      await db.execute("update user set secret = '#new'");
      user.title = 'mine';
      await refusal('EDIT_CONFLICT', () => submit(draft, em), /User.secret/);
    });

    it('leave that column alone if it is excluded', async () => {
      const { em, job } = await held(Dumpable({ exclude: ['secret'] }));
      const { secret, note } = await dumps.load(job, { em });
      expect([['old', 'new'].includes(secret), note]).to.eql([true, 'banned']);
    });
  });

  it('keep the lock on an edit that the fork has made', async () => {
    const Doc = entity('Doc', { version: { type: 'integer', version: true } });
    await start([Doc], ['insert into doc (id) values (1)']);
    const em = db.fork();
    const doc = await em.findOne(Doc, 1);
    const job = dumps.pack(doc, BY_REFERENCE);
    doc.note = 'mine';
    await db.execute("update doc set note = 'theirs', version = 2");
    await dumps.load(job, { em });
    expect((await failureOf(() => em.flush())).name).to.equal('OptimisticLockError');
  });

  it('renew a lazy column that the fork has loaded', async () => {
    const Doc = entity('Doc', { body: { ...text, lazy: true } });
    await start([Doc], ["insert into doc (id, body) values (1, 'old')"]);
    const job = dumps.pack(await db.fork().findOne(Doc, 1), BY_REFERENCE);
    const em = db.fork();
    await em.findOne(Doc, 1, { populate: ['body'] });
    await db.execute("update doc set body = 'new'");
    expect((await dumps.load(job, { em })).body).to.equal('new');
  });

  describe('of a cart with lines', () => {
    async function startCart(options = {}, cartOptions = {}) {
      const Line = entity('Line', { cart: manyToOne(() => Cart, { nullable: true }) });
      const Cart = entity(
        'Cart',
        { lines: oneToMany(() => Line, { mappedBy: 'cart', orphanRemoval: true }) },
        cartOptions,
      );
      const rows = ['insert into cart (id) values (1), (2), (3)', 'insert into line (id, cart_id) values (1, 1)'];
      await start([Cart, Line], rows, { loadStrategy: 'select-in', ...options });
      return dumps.pack(await db.fork().findOne(Cart, 1, { populate: ['lines'] }), BY_REFERENCE);
    }
    const startSoftCart = () =>
      startCart({}, { filters: { alive: { name: 'alive', cond: { note: null }, default: true } } });
    const hideCart = (id) => db.execute(`update cart set note = 'deleted' where id = ${id}`);

    each("don't come from the ORM's global result cache", async (fork) => {
      const job = await startCart({ resultCache: { global: 60_000 } });
      await dumps.load(job, { em: fork() });
      await db.execute("update line set note = 'new'");
      expect((await dumps.load(job, { em: fork() })).lines[0].note).to.equal('new');
    });

    each('are read without a flush of a new entity', async (fork) => {
      const job = await startCart();
      const em = fork();
      em.persist(em.create('Line', {}));
      await dumps.load(job, { em });
      expect(await rowsOf('select id from line')).to.eql([[1]]);
    });

    each('conflict with the removal of a line that has been moved to a hidden cart', async (fork) => {
      await startSoftCart();
      const draft = await draftOf('Cart', (cart) => cart.lines.remove(cart.lines[0]), { populate: ['lines'] });
      await db.execute('update line set cart_id = 2');
      await hideCart(2);
      const { conflicts } = await refusal('EDIT_CONFLICT', () => submit(draft, fork()));
      expect(conflicts[0]).to.include({ property: 'cart', theirs: 2 });
    });

    // Version 6.4 shows such a relation as null only if it is not populated.
    if (isAtLeast('6.6')) {
      each('take the move of a line whose cart was hidden before the draft began', async (fork) => {
        await startSoftCart();
        await hideCart(1);
        await submit(
          await draftOf('Line', (line, em) => Object.assign(line, { cart: em.getReference('Cart', 3) })),
          fork(),
        );
        expect(await rowsOf('select cart_id from line')).to.eql([[3]]);
      });
    }

    each('take the move of a line out of a cart that has since been hidden', async (fork) => {
      await startSoftCart();
      const draft = await draftOf('Line', (line, em) => Object.assign(line, { cart: em.getReference('Cart', 3) }));
      await hideCart(1);
      await submit(draft, fork());
      expect(await rowsOf('select cart_id from line')).to.eql([[3]]);
    });
  });

  each('keep the former target of a one-to-one, which someone else has given a new owner', async (fork) => {
    const Card = entity('Card', { user: oneToOne(() => User, { mappedBy: 'card', nullable: true }) });
    const User = entity('User', {
      card: oneToOne(() => Card, { owner: true, inversedBy: 'user', nullable: true, orphanRemoval: true }),
    });
    await start(
      [User, Card],
      ['insert into card (id) values (1)', 'insert into user (id, card_id) values (1, 1), (2, null)'],
    );
    const draft = await draftOf(User, (user) => Object.assign(user, { card: null }), { populate: ['card'] });
    await db.execute('update user set card_id = null');
    await db.execute('update user set card_id = 1 where id = 2');
    await submit(draft, fork());
    expect(await rowsOf('select card_id from user order by id')).to.eql([[null], [1]]);
  });

  each('take the clearing of a mapToPk relation whose target has since been hidden', async (fork) => {
    const Cart = entity('Cart', {}, { filters: { alive: { name: 'alive', cond: { note: null }, default: true } } });
    const Line = entity('Line', { cart: manyToOne(() => Cart, { nullable: true, mapToPk: true }) });
    await start([Cart, Line], ['insert into cart (id) values (1)', 'insert into line (id, cart_id) values (1, 1)']);
    const draft = await draftOf(Line, (line) => Object.assign(line, { cart: null }));
    await db.execute("update cart set note = 'deleted'");
    await submit(draft, fork());
    expect(await rowsOf('select cart_id from line')).to.eql([[null]]);
  });

  each('conflict with an edit of a null under forceUndefined', async (fork) => {
    await start([entity('Doc')], ['insert into doc (id) values (1)'], { forceUndefined: true });
    const draft = await draftOf('Doc', (doc) => Object.assign(doc, { note: 'mine' }));
    await db.execute("update doc set note = 'theirs'");
    await refusal('EDIT_CONFLICT', () => submit(draft, fork()), /Doc.note/);
    await db.execute('update doc set note = null');
    await submit(draft, fork());
    expect(await rowsOf('select note from doc')).to.eql([['mine']]);
  });

  for (const [onConflict, expected] of Object.entries({ ours: [null, null], theirs: ['Oslo', '3'] })) {
    each(`leave no half of an embeddable that one side has cleared, with "${onConflict}"`, async (fork) => {
      const Address = embeddable('Address', { city: { type: 'string' }, floor: { ...text } });
      const Doc = entity('Doc', { address: embedded(() => Address, { nullable: true }) });
      await start([Doc, Address], ["insert into doc (id, address_city) values (1, 'Oslo')"]);
      const draft = await draftOf(Doc, (doc) => wrap(doc).assign({ address: null }));
      await db.execute("update doc set address_floor = '3'");
      await refusal('EDIT_CONFLICT', () => submit(draft, fork()), /Doc\.address\./);
      await submit(draft, fork(), { onConflict });
      expect(await rowsOf('select address_city, address_floor from doc')).to.eql([expected]);
    });
  }

  each('get the value of a property that has no column, for a hook', async (fork) => {
    const hooks = { beforeUpdate: [({ entity }) => Object.assign(entity, { hash: `#${entity.password}` })] };
    const User = entity('User', { hash: { ...text }, password: { ...text, persist: false } }, { hooks });
    await start([User], ['insert into user (id) values (1)']);
    await submit(await draftOf(User, (user) => Object.assign(user, { note: 'x', password: 'new' })), fork());
    expect(await rowsOf('select hash from user')).to.eql([['#new']]);
  });

  describe('on PostgreSQL', () => {
    needsPostgres();

    each('are found by a key that the database spells otherwise', async (fork) => {
      const Doc = entity('Doc', { id: { type: 'uuid', primary: true } });
      await start([Doc], [], {}, 'PostgreSQL');
      const em = db.fork();
      const docs = ['A', 'b'].map((digit) => em.create(Doc, { id: `${digit}0000000-0000-4000-8000-000000000000` }));
      await em.flush();
      const loaded = await dumps.load(dumps.pack(docs, BY_REFERENCE), { em: fork() });
      expect(loaded.map(({ id }) => id[0])).to.eql(['a', 'b']);
      docs[0].note = 'mine';
      await submit(dumps.pack(docs), fork());
      expect(await rowsOf('select note from doc order by id')).to.eql([['mine'], [null]]);
    });
  });
});
