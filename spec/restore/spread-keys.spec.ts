import { expect } from 'chai';
import { onAllDatabases } from '../support/orm';
import { entity } from '../support/schemas';
import { useTables } from './tables';

onAllDatabases('Copies of rows whose keys are spread over plain columns', (database) => {
  const part = () => ({ type: 'string', primary: true });
  const db = useTables(database, () => {
    const makeCode = ({ entity }) => {
      entity.code ??= 'by hook';
    };
    const Team = entity('Team', { realm: part(), code: part() }, { hooks: { onInit: [makeCode] } });
    const Member = entity('Member', { realm: { type: 'string' }, teamCode: { type: 'string' } });
    const Badge = entity('Badge', { memberId: { type: 'integer', primary: true, autoincrement: false }, name: part() });
    return { Team, Member, Badge };
  }, [
    'create table team (realm varchar(9), code varchar(9), note text, primary key (realm, code))',
    'create table member (id serial, note text, realm varchar(9), team_code varchar(9), foreign key (realm, team_code) references team (realm, code))',
    'create table badge (member_id int, name varchar(9), note text, primary key (member_id, name), foreign key (member_id) references member (id))',
  ]);
  beforeEach(() =>
    db.insert(
      `team (realm, code) values ('r', 'a')`,
      `member (id, realm, team_code) values (50, 'r', 'a')`,
      `badge (member_id, name) values (50, 'gold')`,
    ),
  );
  const newKey = (entity) => (entity.code ? { code: 'b' } : undefined);

  it('points each column at the new key, also in a primary key', async () => {
    const dump = await db.dumps.extract([await db.all(db.Badge), await db.all(db.Member), await db.all(db.Team)]);
    expect(await db.restore(dump, { keys: 'new', newKey })).to.include({ inserted: 3 });
    const query = 'select realm, team_code, name from member join badge on member_id = id where id <> 50';
    expect(await db.execute(query)).to.eql([{ realm: 'r', team_code: 'b', name: 'gold' }]);
  });

  it('gives a clone the part of its key that onInit would make', async () => {
    const em = db.fork();
    await em.persist(await db.dumps.clone(await em.findOneOrFail(db.Team, { code: 'a' }), { newKey })).flush();
    expect((await db.contents()).team.map((row) => row.realm + row.code)).to.eql(['ra', 'rb']);
  });
});
