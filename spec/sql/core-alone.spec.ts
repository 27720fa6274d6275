import { expect } from 'chai';
import { wrap } from '@mikro-orm/core';
import { isUncommitted } from '../../lib/core/orm/entity/trust-marks';
import { watchOrm } from '../../lib/core/orm/watch';
import { watchClient } from '../../lib/database/orm/watch-client';
import { watchConnection } from '../../lib/database/orm/watch-connection';
import { onEachDatabase } from '../support/orm';
import { entity } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

const WATCHES = {
  'the core alone': [watchOrm],
  'the core and the connection': [watchOrm, watchConnection],
  'the core and the statements': [watchOrm, watchConnection, watchClient],
};

const undone = (work) => async (em) => {
  await work(em);
  await em.flush();
  throw new Error('Undo');
};
const ignoreUndo = (error) => expect(error.message).to.equal('Undo');

/** Each gets a fork and a step that writes the row and reads it, and tells whether the write stays. */
const TRANSACTIONS = {
  'a commit': [(em, write) => em.transactional(write), true],
  'a rollback': [(em, write) => em.transactional(undone(write)).catch(ignoreUndo), false],
  'begin and commit': [(em, write) => em.begin().then(() => write(em).then(() => em.commit())), true],
  'begin and rollback': [(em, write) => em.begin().then(() => write(em).then(() => em.rollback())), false],
  'a savepoint that commits': [(em, write) => em.transactional((outer) => outer.transactional(write)), true],
  'a savepoint that is rolled back': [
    (em, write) => em.transactional((outer) => outer.transactional(undone(write)).catch(ignoreUndo)),
    false,
  ],
  'a savepoint whose transaction is rolled back': [
    (em, write) => em.transactional(undone((outer) => outer.transactional(write))).catch(ignoreUndo),
    false,
  ],
};

const WRITES = {
  'a flush': async (em) => {
    const thing = await em.findOne('Thing', 1);
    thing.note = 'new';
    await em.flush();
    return thing;
  },
  'SQL, and read by a query builder': async (em) => {
    await em.execute("update thing set note = 'new'");
    return em.createQueryBuilder('Thing').getSingleResult();
  },
};

onEachDatabase('Uncommitted rows are known to', (database) => {
  const open = useTemporaryOrms();

  for (const [watcher, watches] of Object.entries(WATCHES)) {
    it(watcher, async () => {
      const db = await open([entity('Thing')], {}, database);
      for (const watch of watches) watch(db.orm.config);
      await db.fork().insert('Thing', { id: 1 });
      for (const [name, [transact, stays]] of Object.entries(TRANSACTIONS)) {
        for (const [way, write] of Object.entries(WRITES)) {
          await db.execute("update thing set note = 'old'");
          let state;
          await transact(db.fork(), async (em) => {
            state = wrap(await write(em), true);
            expect(isUncommitted(state), `written by ${way}, during ${name}`).to.equal(true);
          });
          expect(isUncommitted(state), `written by ${way}, after ${name}`).to.equal(!stays);
        }
      }
    });
  }

  it('the core, which wraps nothing of the connection', async () => {
    const db = await open([entity('Thing')], {}, database);
    const connection = db.orm.em.getConnection('write');
    const before = Object.getOwnPropertyNames(connection);
    watchOrm(db.orm.config);
    await db.fork().transactional((em) => em.insert('Thing', { id: 1 }));
    expect(Object.getOwnPropertyNames(connection)).to.eql(before);
  });

  for (const [name, stays] of Object.entries({ commit: true, rollback: false })) {
    it(`a watch of statements that starts before the ${name} of an open transaction`, async () => {
      const db = await open([entity('Thing')], {}, database);
      watchOrm(db.orm.config);
      await db.fork().insert('Thing', { id: 1 });
      const em = db.fork();
      await em.begin();
      watchConnection(db.orm.config);
      watchClient(db.orm.config);
      const state = wrap(await WRITES['a flush'](em), true);
      await em[name]();
      expect(isUncommitted(state)).to.equal(!stays);
    });
  }
});
