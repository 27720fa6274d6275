import { RequestContext, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { failureOf } from '../support/failure';
import { isAtLeast, onAllDatabases } from '../support/orm';
import { portrait } from '../support/portrait';
import { entity, manyToMany, manyToOne, oneToMany } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { contentsOf } from './contents';

onAllDatabases('The value of restore()', (database) => {
  const open = useTemporaryOrms();
  const heldBy = (em) => em.getUnitOfWork().getIdentityMap().values();

  /** An empty database, and the extract of a team that it had. */
  async function prepare(onLoad?, options = {}) {
    const Tag = entity('Tag');
    const Team = entity('Team', {
      players: oneToMany(() => Player, { mappedBy: 'team' }),
      tags: manyToMany(() => Tag, { owner: true }),
    });
    const Player = entity(
      'Player',
      { team: manyToOne(() => Team, { ref: true }), fee: { type: 'decimal', precision: 6, scale: 2 } },
      { hooks: { onLoad: onLoad ? [onLoad] : [] } },
    );
    const db = await open([Team, Player, Tag], {}, database);
    const rows = [`team values (1, 'red')`, `tag values (2, 'old')`, 'team_tags values (1, 2)'];
    for (const sql of [...rows, `player (id, note, team_id, fee) values (3, 'Pia', 1, 1.25)`]) {
      await db.execute(`insert into ${sql}`);
    }
    const store = new MemoryStore();
    const dumps = new DumpService(db.orm, { store, ...options });
    const text = JSON.stringify(
      await dumps.extract(db.fork().getReference(Team, 1), { populate: ['players', 'tags'] }),
    );
    for (const table of ['team_tags', 'player', 'tag', 'team']) await db.execute(`delete from ${table}`);
    return {
      ...db,
      Team,
      Player,
      Tag,
      store,
      dumps,
      text,
      restore: (em, more?) => dumps.restore(text, { em, ...more }),
    };
  }

  for (const [title, onLoad] of [['without listeners'], ['with a listener', () => {}]]) {
    for (const keys of ['keep', 'new']) {
      it(`is what a query gives, ${title} and with keys: '${keys}'`, async () => {
        const db = await prepare(onLoad);
        const em = db.fork();
        const other = db.fork();
        const { value } = await db.restore(em, { keys });
        const found = await other.findOneOrFail(db.Team, value.id, { populate: ['players', 'tags'] });
        const withoutHints = ({ entities }) => entities.map((item) => ({ ...item, json: undefined }));
        expect(withoutHints(portrait(value, em))).to.eql(withoutHints(portrait(found, other)));
        expect(heldBy(em).map((item) => wrap(item, true).__em === em)).to.eql([true, true, true]);
        expect(await db.queriesOf(() => em.flush())).to.eql([]);
        value.players[0].note = 'Edited';
        expect(await db.queriesOf(() => em.flush())).to.have.length(1);
        await db.dumps.dump(value);
        expect(db.store.getMany([`Tag:${value.tags[0].id}`])[0]).to.be.a('string');
      });
    }

    it(`stays out of the store if the running transaction rolls back, ${title}`, async () => {
      const db = await prepare(onLoad);
      const em = db.fork();
      await em.begin();
      const { value } = await db.restore(em);
      await em.rollback();
      await db.dumps.dump(value);
      expect(db.store.getMany(['Tag:2']).filter(Boolean)).to.eql([]);
    });
  }

  it('has the values that the database has made of the dumped ones', async () => {
    const db = await prepare();
    const text = db.text.replace(/"fee":("1.25"|1.25|\{.*?\})/, '"fee":"1.500"');
    const { value } = await db.dumps.restore(text, { em: db.fork() });
    expect(text).not.to.equal(db.text);
    expect(value.players[0].fee).to.equal((await db.fork().findOneOrFail(db.Player, 3)).fee);
  });

  it('is the instance that the fork holds', async () => {
    const db = await prepare();
    const em = db.fork();
    const tag = em.getReference(db.Tag, 2);
    expect((await db.restore(em)).value.tags[0])
      .to.equal(tag)
      .and.to.include({ note: 'old' });
  });

  it('writes nothing and leaves the fork as it was if an onLoad hook throws', async () => {
    const error = new Error('No.');
    const db = await prepare(() => Promise.reject(error));
    await db.execute(`insert into tag values (2, 'held')`);
    const em = db.fork();
    const before = await contentsOf(db);
    const tag = await em.findOneOrFail(db.Tag, 2);
    const fail = async (em) => expect(await failureOf(() => db.restore(em, { existing: 'update' }))).to.equal(error);
    await fail(em);
    await em.transactional(fail);
    expect([await contentsOf(db), heldBy(em), tag.note]).to.eql([before, [tag], 'held']);
  });

  it('lets a listener of the fork query the rows, and calls it once', async () => {
    const db = await prepare();
    const counts: number[] = [];
    db.orm.em.getEventManager().registerSubscriber({
      getSubscribedEntities: () => [db.Player],
      onLoad: async ({ em }) => {
        counts.push(await em.count(db.Team), await db.orm.em.count(db.Tag));
      },
    });
    await RequestContext.create(db.orm.em, () => db.restore(undefined));
    expect(counts).to.eql([1, 1]);
  });

  it('reaches the query cache', async () => {
    const db = await prepare(undefined, { cache: true, invalidateOnFlush: true });
    const notes = async () => (await db.dumps.cached(db.fork()).find(db.Tag, {})).map(({ note }) => note);
    const linked = () => db.dumps.cached(db.fork()).count(db.Team, { tags: 2 });
    expect([await notes(), await linked()]).to.eql([[], 0]);
    await db.restore(db.fork());
    expect([await notes(), await linked()]).to.eql([['old'], 1]);
    await db.execute(`update tag set note = 'newer'`);
    expect(await notes()).to.eql(['newer']);
    await db.fork().transactional((em) => db.restore(em, { existing: 'update' }));
    expect(await notes()).to.eql(['old']);
  });

  if (database === 'PostgreSQL' && isAtLeast('7.2')) {
    it("is written under the fork's session, as row-level security needs", async () => {
      const db = await prepare();
      await db.execute(`alter table team add tenant text default current_setting('app.tenant', true)`);
      await db.restore(db.fork({ session: { variables: { 'app.tenant': 'north' } } }));
      expect(await db.execute('select tenant from team')).to.eql([{ tenant: 'north' }]);
    });
  }
});
