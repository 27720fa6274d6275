import { expect } from 'chai';
import { onDatabases } from '../support/orm';
import { entity, text } from '../support/schemas';
import { useTables } from './tables';

onDatabases(['PostgreSQL', 'MariaDB'], 'A restore into a column whose default uses a sequence', (database) => {
  const isPostgres = database === 'PostgreSQL';
  const db = useTables(database, () => ({ Invoice: entity('Invoice', { number: { ...text }, code: { ...text } }) }), [
    'create sequence numbers',
    'create sequence codes',
    isPostgres && `create function next_code() returns text language sql as $$ select 'C' || nextval('codes') $$`,
    isPostgres
      ? `create table invoice (id serial, note text, number text default 'INV-' || nextval('numbers'), code text default next_code())`
      : `create table invoice (id serial, note text, number text default concat('INV-', nextval(numbers)), code text default nextval(codes))`,
  ]);

  it('names each sequence that it has not moved, if it has inserted a row', async () => {
    await db.insert('invoice (id) values (7)');
    const dump = await db.dumps.extract(await db.all(db.Invoice));
    await db.restore(dump, { existing: 'skip' });
    expect(db.warnings).to.eql([]);
    await db.empty();
    await db.restore(dump);
    const named = db.warnings.map((warning) =>
      /of (\S+) uses the sequence (?:\w+\.)?(\w+)/.exec(warning).slice(1).join(),
    );
    expect(named).to.have.members(['invoice.number,numbers', 'invoice.code,codes']);
  });
});
