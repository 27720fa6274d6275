import { expect } from 'chai';
import { Dumpable } from '../../lib';
import { refusal } from '../support/failure';
import { onAllDatabases } from '../support/orm';
import { entity } from '../support/schemas';
import { useTables } from './tables';

onAllDatabases('A required column that Dumpable excludes', (database) => {
  const withPassword = (name) => Dumpable({ exclude: ['password'] })(entity(name, { password: { type: 'string' } }));
  const db = useTables(database, () => ({ Guest: withPassword('Guest'), Admin: withPassword('Admin') }), [
    "create table guest (id integer primary key, note text, password varchar(9) not null default 'locked')",
    'create table admin (id integer primary key, note text, password varchar(9) not null)',
  ]);
  async function copy(type, table) {
    await db.insert(`${table} values (1, 'a', 'secret'), (2, null, 'secret')`);
    const dump = await db.dumps.extract(await db.all(type));
    await db.empty();
    await db.restore(dump);
  }

  it('gets the default that only the database knows', async () => {
    await copy(db.Guest, 'guest');
    expect((await db.contents()).guest.map(({ password }) => password)).to.eql(['locked', 'locked']);
  });

  it('is refused by name if it has no default', async () => {
    await refusal('INVALID_DUMP', () => copy(db.Admin, 'admin'), /@Dumpable excludes Admin\.password.*give it one/);
  });
});
