import { expect } from 'chai';
import { DumpService } from '../../lib';
import { failureOf } from '../support/failure';
import { onDatabases, openOrm } from '../support/orm';
import { entity, manyToMany, manyToOne } from '../support/schemas';
import { useTables } from './tables';

const USER = `mikro_orm_dump_copier_${process.pid}`;

function defineStaff() {
  const Skill = entity('Skill');
  const Clerk = entity('Clerk', {
    boss: manyToOne(() => Clerk, { nullable: true }),
    skills: manyToMany(() => Skill, { owner: true }),
  });
  return { Skill, Clerk };
}

onDatabases(['PostgreSQL', 'MariaDB'], 'A user with just the privileges that the manual lists', (database) => {
  const isPostgres = database === 'PostgreSQL';
  const db = useTables(database, defineStaff, [
    'create table skill (id serial, note text)',
    'create table clerk (id serial, note text, boss_id int, foreign key (boss_id) references clerk (id))',
    'create table clerk_skills (clerk_id int, skill_id int, foreign key (skill_id) references skill (id))',
  ]);
  let limited, rows;

  /** Makes the user, and connects as it. */
  async function connectWith(privileges, onPivot?) {
    await db.execute(`create user ${USER} ${isPostgres ? 'password' : 'identified by'} 'copier'`);
    for (const table of ['skill', 'clerk', 'clerk_skills']) {
      await db.execute(`grant ${privileges} on ${table} to ${USER}`);
    }
    if (onPivot) await db.execute(`grant ${onPivot} on clerk_skills to ${USER}`);
    if (isPostgres) await db.execute(`grant usage on schema public to ${USER}`);
    if (isPostgres && privileges.includes('insert')) {
      await db.execute(`grant usage, update on all sequences in schema public to ${USER}`);
    }
    const schemas = defineStaff();
    const options = { entities: Object.values(schemas), keepData: true, user: USER, password: 'copier' };
    limited = await openOrm(database, options);
    return { ...schemas, em: limited.fork(), dumps: new DumpService(limited.orm) };
  }

  async function extractWithBoss(boss) {
    await db.execute(`update clerk set boss_id = ${boss} where id = 1`);
    rows = await db.contents();
    return db.dumps.extract(await db.all(db.Clerk), { populate: ['skills'] });
  }

  beforeEach(() =>
    db.insert('skill (id) values (1)', 'clerk (id, boss_id) values (1, null), (2, 1)', 'clerk_skills values (1, 1)'),
  );
  afterEach(async () => {
    await limited?.orm.close(true);
    if (isPostgres) await db.execute(`drop owned by ${USER}`);
    await db.execute(`drop user ${USER}`);
  });

  it('extracts with SELECT, and restores nothing', async () => {
    const expected = await extractWithBoss(null);
    const { em, dumps, Clerk } = await connectWith('select');
    expect(await dumps.extract(await em.find(Clerk, {}), { populate: ['skills'] })).to.eql(expected);
    await db.empty();
    expect((await failureOf(() => dumps.restore(expected, { em }))).message).to.match(/denied/);
  });

  for (const [title, boss, privileges] of [
    ['restores and verifies with SELECT and INSERT', null, 'select, insert'],
    ['restores rows that refer to each other with UPDATE too', 2, 'select, insert, update'],
  ]) {
    it(title, async () => {
      const dump = await extractWithBoss(boss);
      await db.empty();
      const { em, dumps } = await connectWith(privileges);
      await dumps.restore(dump, { em, verify: 'strict' });
      expect(await db.contents()).to.eql(rows);
    });
  }

  it('overwrites with UPDATE, and DELETE on the pivot table', async () => {
    const dump = await extractWithBoss(null);
    await db.execute(`update clerk set note = 'edited'`);
    await db.insert('clerk_skills values (2, 1)');
    const { em, dumps } = await connectWith('select, insert, update', 'delete');
    await dumps.restore(dump, { em, existing: 'update' });
    expect(await db.contents()).to.eql(rows);
  });
});
