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

onDatabases(['PostgreSQL'], 'A restore into columns with less usual sequences', (database) => {
  const db = useTables(
    database,
    () => ({ Ticket: entity('Ticket', { code: { ...text }, label: { ...text }, place: { type: 'integer' } }) }),
    [
      'create sequence codes; create sequence labels; create sequence places increment -1',
      `create domain code as text default 'C' || nextval('codes')`,
      `create function next_number() returns bigint language sql as $$ select nextval('labels') $$`,
      `create function next_label() returns text language sql as $$ select 'L' || NEXT_NUMBER () $$`,
      `create table ticket (id serial, note text, code code, label text default next_label(), place int default nextval('places'))`,
    ],
  );

  it("moves one that descends, and names those in a domain's default and behind two functions", async () => {
    await db.insert('ticket (id) values (1), (2), (3)');
    const dump = await db.dumps.extract(await db.all(db.Ticket));
    await db.empty();
    await db.execute('alter sequence places restart');
    await db.restore(dump);
    expect(await db.execute(`select nextval('places')::int as next`)).to.eql([{ next: -4 }]);
    expect(db.warnings.map((warning) => /the sequence (\w+)/.exec(warning)[1])).to.eql(['codes', 'labels']);
    await db.empty();
    await db.restore(dump);
    expect(await db.execute(`select nextval('places')::int as next`)).to.eql([{ next: -5 }]);
  });
});
