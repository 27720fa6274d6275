import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { inEachForm } from '../support/forms';
import { jsonOf } from '../support/portrait';
import { entity, manyToMany, manyToOne, oneToMany, oneToOne } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

describe('An entity whose deletion was flushed', () => {
  const open = useTemporaryOrms();

  async function world(hooks = {}) {
    const Team = entity('Team', { users: oneToMany(() => User, { mappedBy: 'team' }) });
    const Profile = entity('Profile', { user: oneToOne(() => User, { mappedBy: 'profile', nullable: true }) });
    const Group = entity('Group', { users: manyToMany(() => User, { mappedBy: 'groups' }) }, { tableName: 'circle' });
    const properties = {
      team: manyToOne(() => Team, { nullable: true }),
      profile: oneToOne(() => Profile, { owner: true, inversedBy: 'user', nullable: true }),
      groups: manyToMany(() => Group, { owner: true, inversedBy: 'users' }),
    };
    const User = entity('User', properties, { tableName: 'member', hooks });
    const db = await open([Team, Profile, Group, User]);
    const em = db.fork();
    const team = em.create(Team, { id: 1 });
    for (const id of [1, 2]) em.create(User, { id, note: 'bye', team, profile: { id }, groups: [{ id }] });
    await em.flush();
    const ids = async () => (await db.execute('select id from member order by id')).map(({ id }) => id);
    return { db, dumps: new DumpService(db.orm), Team, Profile, Group, User, ids };
  }

  async function deleted({ db, User }, populate = []) {
    const em = db.fork();
    const user = await em.findOne(User, 1, { populate });
    await em.remove(user).flush();
    return { em, user };
  }

  inEachForm('leaves the relation that its flush has unset as read, so a find sends no select', async (write) => {
    const { db, dumps, User } = await world();
    const sender = db.fork();
    const user = await sender.findOne(User, 1, { populate: ['profile'] });
    await sender.remove(user.profile).flush();
    const em = db.fork({ flushMode: 'commit' });
    await dumps.load(await write(dumps, user), { em });
    expect(await db.queriesOf(() => em.findOne(User, 1))).to.eql([]);
  });

  for (const populate of [[], ['profile', 'team.users', 'groups'], ['groups.users']]) {
    inEachForm(`is readable and stays deleted, with [${populate}] populated`, async (write) => {
      const w = await world();
      const { user } = await deleted(w, populate);
      const text = await write(w.dumps, { user });
      for (const holdsAll of [false, true]) {
        const em = w.db.fork();
        if (holdsAll) await em.findOne(w.Team, 1, { populate: ['users'] });
        if (holdsAll) await em.findAll(w.Profile);
        if (holdsAll) await em.findAll(w.Group, { populate: ['users'] });
        const loaded = (await w.dumps.load(text, { em })).user;
        expect([loaded.id, loaded.note, loaded.groups.isInitialized()]).to.eql([1, 'bye', populate.length > 0]);
        if (!holdsAll) expect(jsonOf(loaded)).to.eql(jsonOf(user));
        await em.flush();
        expect([await w.ids(), await em.findOne(w.User, 1)]).to.eql([[2], null]);
      }
    });
  }

  inEachForm('stays deleted through a second dump', async (write) => {
    const w = await world();
    const passedOn = await w.dumps.load(await write(w.dumps, (await deleted(w)).user), { em: w.db.fork() });
    const em = w.db.fork();
    await w.dumps.load(await write(w.dumps, passedOn), { em });
    await em.flush();
    expect(await w.ids()).to.eql([2]);
  });

  const REVIVALS = {
    'persists it': (em, user) => em.persist(user),
    'adds it to a collection': async (_em, user) => (await (await wrap(user.team).init()).users.load()).add(user),
  };
  for (const [name, revive] of Object.entries(REVIVALS)) {
    inEachForm(`is inserted if the receiver ${name}`, async (write) => {
      const w = await world();
      const em = w.db.fork();
      await revive(em, await w.dumps.load(await write(w.dumps, (await deleted(w)).user), { em }));
      await em.flush();
      expect(await w.ids()).to.eql([1, 2]);
    });
  }

  inEachForm('travels as the database had it, and gets its onLoad listeners and its edits again', async (write) => {
    const reverse = ({ entity }) => {
      entity.note = [...entity.note].reverse().join('');
      entity.greeting = 'hello';
    };
    const w = await world({ onLoad: [reverse] });
    const { user } = await deleted(w);
    const load = async () => w.dumps.load(await write(w.dumps, user), { em: w.db.fork() });
    expect(await write(w.dumps, user)).not.to.include('eyb');
    expect(await load()).to.include({ note: 'eyb', greeting: 'hello' });
    user.note = 'edited';
    expect(await load()).to.include({ note: 'edited', greeting: 'hello' });
  });

  inEachForm('stays deleted when afterDelete dumps it', async (write) => {
    let text;
    const afterDelete = async ({ entity }) => {
      text = await write(w.dumps, entity);
    };
    const w = await world({ afterDelete: [afterDelete] });
    await deleted(w);
    const em = w.db.fork();
    await em.findOne(w.Team, 1, { populate: ['users'] });
    expect((await w.dumps.load(text, { em })).note).to.equal('bye');
    await em.flush();
    expect([await w.ids(), await em.findOne(w.User, 1)]).to.eql([[2], null]);
  });

  inEachForm('has only its key, and stays out of the fork, if it was a reference', async (write) => {
    const w = await world();
    const sender = w.db.fork();
    const { user } = await sender.findOne(w.Profile, 1, { strategy: 'select-in' });
    await sender.remove(user).flush();
    const em = w.db.fork();
    const loaded = await w.dumps.load(await write(w.dumps, user), { em });
    expect([loaded.id, wrap(loaded).isInitialized()]).to.eql([1, false]);
    expect([await w.db.queriesOf(() => em.flush()), em.getUnitOfWork().getIdentityMap().keys()]).to.eql([[], []]);
  });
});
