import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { inEachForm } from '../support/forms';
import { needsPostgres } from '../support/postgres';
import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';

describe('What a dump takes from an entity', () => {
  const open = useTemporaryOrms();

  inEachForm('is no hidden property with includeHidden: false, but for keys and versions', async (write) => {
    const Login = embeddable(class Login {}, { user: { ...text }, pin: { ...text, hidden: true } });
    const Account = entity('Account', {
      id: { type: 'integer', primary: true, hidden: true },
      version: { type: 'integer', version: true, hidden: true },
      inline: embedded(() => Login),
      object: embedded(() => Login, { object: true }),
    });
    const db = await open([Account, Login]);
    const login = () => ({ user: 'ada', pin: 'hush' });
    const account = await saved(db, Account, { id: 5, inline: login(), object: login() });
    const [dumps, em] = [new DumpService(db.orm, { includeHidden: false }), db.fork()];
    const dump = await write(dumps, account);
    expect(dump).not.to.contain('hush');

    const copy = await dumps.load(dump, { em });
    expect([copy.id, copy.version, { ...copy.inline }, copy.object]).to.eql([5, 1, { user: 'ada' }, undefined]);
    copy.inline.user = 'ben';
    await em.flush();
    const { inline, object } = await db.fork().findOne(Account, 5);
    expect([{ ...inline }, { ...object }]).to.eql([{ user: 'ben', pin: 'hush' }, login()]);
  });

  inEachForm('includes a property with persist: false, which never reaches the store', async (write) => {
    const Hit = entity('Hit', { score: { type: 'integer', persist: false } });
    const Page = entity('Page', { hit: manyToOne(() => Hit) });
    const [db, store] = [await open([Hit, Page]), new MemoryStore()];
    const page = await saved(db, Page, { hit: { id: 1 } }, { populate: ['hit'] });
    page.hit.score = 9;
    const dumps = new DumpService(db.orm, { store });
    expect((await dumps.load(await write(dumps, page), { em: db.fork() })).hit.score).to.equal(9);
    expect(String(store.getMany(['Hit:1'])[0])).not.to.contain('score');
  });

  describe('on PostgreSQL', () => {
    needsPostgres();

    // Apart from the mapping table, since the ORM's own flush takes NaN for an edit and can't write it.
    inEachForm('includes NaN, as a saved value', async (write) => {
      const Probe = entity('Probe', { value: { type: 'double' } });
      const db = await open([Probe], {}, 'PostgreSQL');
      await db.execute(`insert into probe (id, value) values (1, 'NaN')`);
      const dumps = new DumpService(db.orm);
      const dump = await write(dumps, await db.fork().findOne(Probe, 1));
      expect(dump).not.to.match(/__was|edits/);
      expect((await dumps.load(dump, { em: db.fork() })).value).to.be.NaN;
    });
  });
});
