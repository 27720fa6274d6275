import { raw } from '@mikro-orm/core';
import { expect } from 'chai';
import { IS_V6, onDatabases } from '../../support/orm';
import { entity, text } from '../../support/schemas';
import { defineJob, dialectOf, EVERY_DATABASE, send, usePair } from './pair';

const number = { type: 'integer', nullable: true };
const entities = () => [
  defineJob(),
  entity('Review', { jobId: { ...number } }),
  entity('Step', { groupId: { ...number } }),
  entity('Item', { 'unit price': { ...number, fieldName: 'unit price' } }, { tableName: 'order items' }),
  entity('JobView'),
  entity('Audit'),
  entity('Special', { slug: { ...text } }),
  entity('Part'),
  entity('PartLow'),
];

const COLUMNS = 'id integer primary key, note varchar(50)';
const SHARED = [
  `create table job (${COLUMNS}, slug varchar(50) unique)`,
  `create table review (${COLUMNS}, job_id integer)`,
  // The mapping knows neither these two tables nor the keys that lead from them to `step`.
  `create table plan (${COLUMNS})`,
  `create table step_group (${COLUMNS}, plan_id integer, foreign key (plan_id) references plan (id) on delete cascade)`,
  `create table step (${COLUMNS}, group_id integer, foreign key (group_id) references step_group (id) on delete set null on update cascade)`,
  `create table "order items" (${COLUMNS}, "unit price" integer)`,
  `create table unrelated (${COLUMNS})`,
  `create table audit (${COLUMNS})`,
  `create table watched (${COLUMNS})`,
  'create view job_view as select id, note from job',
  'create view unmapped_view as select id, note from job',
];
const LOG = "insert into audit (id, note) values (new.id, 'logged')";
const OWN = {
  sqlite: [
    `create trigger log after insert on watched begin ${LOG}; end`,
    'create trigger pass instead of update on unmapped_view begin update job set note = new.note where id = old.id; end',
    `create table special (${COLUMNS}, slug text unique on conflict replace)`,
  ],
  postgresql: [
    `create function log() returns trigger language plpgsql as $$ begin ${LOG}; return new; end $$`,
    'create trigger log after insert on watched for each row execute function log()',
    `create table special (id integer primary key default 1, note text, slug text generated always as (note || '!') stored)`,
    `create table ruled (${COLUMNS})`,
    `create rule log as on insert to ruled do also ${LOG}`,
    `create table part (${COLUMNS}) partition by range (id)`,
    'create table part_low partition of part for values from (0) to (10)',
    'create table part_high partition of part for values from (10) to (20)',
    'create table audit_heir () inherits (audit)',
  ],
  mysql: [
    `create trigger log after insert on watched for each row ${LOG}`,
    `create table special (${COLUMNS}, slug datetime(3) default '2001-01-01' on update current_timestamp(3))`,
    `create table part (${COLUMNS}) engine = MyISAM`,
  ],
};
const ROWS = {
  job: "values (1, 'a', 'one'), (2, 'b', 'two'), (3, 'c', 'three')",
  review: "values (1, 'a', 1)",
  plan: "values (1, 'a')",
  step_group: "values (1, 'a', 1)",
  step: "values (1, 'a', 1)",
  '"order items"': "values (1, 'a', 1)",
  audit: "values (1, 'a')",
  special: "(id, note) values (1, 'a')",
};

const one =
  (name, where = 1) =>
  (em) =>
    em.findOne(name, where);
const all =
  (name, where = {}) =>
  (em) =>
    em.find(name, where, { orderBy: { id: 'asc' } });
const reviewed = (em) => em.find('Job', { id: { $in: [raw('select job_id from review')] } });

/** A read, a write that changes its result, and any statements that come before both. */
const CHANGES = {
  all: [
    [reviewed, 'update review set job_id = 2'],
    [(em) => em.count('Job', { id: raw('(select max(job_id) from review)') }), 'delete from review'],
    [one('Job'), "update unmapped_view set note = 'new' where id = 1"],
    [one('Item'), `update "order items" set note = 'new' where id = 1`],
    [all('Item', { 'unit price': 2 }), `update "order items" set "unit price" = 2`],
    [one('Step'), 'delete from plan'],
    [one('Step'), 'update step_group set id = 2'],
    [all('Audit'), 'insert into watched (id) values (5)'],
    [one('Job', 7), 'update job set id = 7 where id = 1'],
    [one('Job', 2), "UPDATE job SET Note = 'new' WHERE id = 1 OR slug = 'two'"],
    [one('Job', 2), "update job set note = 'where id = 1' -- where id = 1"],
    [one('Job', 4), 'insert into job (id) select id + 3 from review'],
    [one('Job', { note: 'A!' }), "update job set note = replace('A#', '#', '!') where id = 1"],
  ],
  sqlite: [
    [one('Special'), "insert into special values (2, 'b', 'x')", "update special set slug = 'x'"],
    [one('Job'), "insert or replace into job (id, slug) values (9, 'one')"],
    [one('Job'), "replace into [job] (id, slug) values (9, 'one')"],
    [one('Job'), "update or replace main.job set slug = 'one' where id = 2"],
    [one('Job', 7), 'update job set rowid = 7 where id = 1'],
    [one('Job', 7), 'insert into job (rowid) values (7)'],
    [one('Job'), "insert into job (id, slug) values (9, 'one') on conflict (slug) do update set note = 'new'"],
    [one('Job'), "with r as (select 1 as id) update job set note = 'new' from r where r.id = job.id"],
  ],
  postgresql: [
    [all('Audit'), 'insert into ruled (id) values (5)'],
    [all('Audit'), 'insert into audit_heir (id) values (5)'],
    [all('Part'), 'insert into part_high (id) values (15)'],
    [one('Part'), 'truncate part_low', 'insert into part (id) values (1)'],
    [all('PartLow'), 'insert into part (id) values (2)'],
    [all('PartLow'), 'update part set id = 13 where id = 3', 'insert into part (id) values (3)'],
    [all('Special', { slug: 'b!' }), "update special set note = 'b' where id = 1"],
    [one('Special'), "insert into special default values on conflict (id) do update set note = 'new'"],
    [
      one('Job'),
      "insert into job (id, slug) values (9, 'one') on conflict on constraint job_slug_key do update set note = 'new'",
    ],
    [one('Job'), 'explain analyze with gone as (delete from job) update unrelated set note = null'],
    [one('Job'), 'merge into job using review on job.id = review.job_id when matched then delete'],
    [one('Job'), 'execute wipe', 'prepare wipe as delete from job'],
    [one('Step'), 'truncate plan cascade'],
  ],
  mysql: [
    [one('Special'), "update special set note = 'b' where id = 1"],
    [all('Special', { slug: { $gt: '2002-01-01' } }), "update special set note = 'b' where id = 1"],
    [one('Job'), "replace into job (id, slug) values (9, 'one')"],
    [one('Job'), "insert into job (id, slug) values (9, 'one') on duplicate key update note = 'new'"],
    [one('Job', 4), 'insert job set id = 4'],
    [one('Job', 7), 'update job set _rowid = 7 where id = 1'],
    [one('Job'), "update unrelated u right join job j on u.id = j.id set j.note = 'new'"],
    [one('Job'), 'delete j from review r join job j on j.id = r.job_id'],
    [one('Job', 2), "update job set note = 'it\\'s' where id = 1 || id = 2"],
    [one('Job', 2), "update job set note = 'new' where id = 1--1"],
    [one('Job', 2), "update job set note = 'new' where id = 1 /*! or id = 2 */; commit"],
    [one('Job'), 'execute wipe; commit', "prepare wipe from 'delete from job'"],
    [all('Part'), 'begin; insert into part (id) values (1); rollback'],
    [one('Job'), 'truncate table job'],
  ],
};

/** A write with `%` for a value, its first and second value, a read that the second changes, and one that it doesn't. */
const REPEATS = [
  ["update job set note = 'new' where id = %", [1, 2], one('Job', 2), one('Job', 1)],
  ["update job set note = 'new' where slug = 'x' or id = %", [1, 2], one('Job', 2), one('Review')],
  ['update job set slug = % where id = 1', ["'x'", "'it''s'"], one('Job', { slug: "it's" }), one('Job', 2)],
  ['update job set slug = % where id = 1', ["'x'", "'größe'"], one('Job', { slug: 'größe' }), one('Job', 2)],
  ['update review set job_id = -% where id = 1', [1, 2], all('Review', { jobId: -2 }), all('Review', { jobId: 2 })],
  ['insert into job (id) values (1%), (2%)', [1, 2], one('Job', 22), one('Job', 21)],
  ['delete from job where id in (9, %)', [1, 2], one('Job', 2), one('Job', 3)],
];

/** Each changes the row 1 of a class, and not the row 2. */
const BY_KEY = {
  'a flush': async (em, type) => em.persist(Object.assign(await em.findOne(type, 1), { note: 'new' })).flush(),
  nativeUpdate: (em, type) => em.nativeUpdate(type, 1, { note: 'new' }),
  nativeDelete: (em, type) => em.nativeDelete(type, 1),
  upsert: (em, type) => em.upsert(type, { id: 1, note: 'new' }),
  upsertMany: (em, type) =>
    em.upsertMany(type, [
      { id: 1, note: 'new' },
      { id: 8, note: 'new' },
    ]),
  "a query builder's update": (em, type) =>
    em.createQueryBuilder(type).update({ note: 'new' }).where({ id: 1 }).execute(),
  "a query builder's delete": (em, type) =>
    em
      .createQueryBuilder(type)
      .delete()
      .where({ id: { $in: [1, 8] } })
      .execute(),
  'SQL with parameters': (em) => em.execute('update job set note = ? where id = ?', ['what?', 1]),
};

onDatabases(EVERY_DATABASE, 'The query cache', (database) => {
  const dialect = dialectOf(database);
  const quoted = (sql) => (dialect === 'mysql' ? sql.replaceAll('"', '`') : sql);
  const RESET = [
    ...['watched', ...Object.keys(ROWS).reverse()].map((table) => `delete from ${table}`),
    ...Object.entries(ROWS).map(([table, rows]) => `insert into ${table} ${rows}`),
  ].map(quoted);
  const reset = async (db) => {
    const texts = dialect === 'sqlite' ? RESET : [['begin', ...RESET, 'commit'].join('; ')];
    for (const sql of texts) await send(db, sql);
  };
  const pair = usePair(database, { entities, reset, tables: [...SHARED, ...OWN[dialect]].map(quoted) });

  for (const [read, write, ...earlier] of [...CHANGES.all, ...CHANGES[dialect]]) {
    it(`sees the write of: ${write}`, async () => {
      const { writer, reader } = pair;
      for (const sql of earlier) await send(writer, sql);
      await reader.fill(read);
      const before = JSON.stringify(await read(reader.fork()));
      await send(writer, quoted(write));
      expect(JSON.stringify(await read(reader.fork())), 'the write changes the result').not.to.equal(before);
      expect(await reader.outcomeOf(read)).to.equal('miss');
    });
  }

  for (const [write, [first, second], changed, unchanged] of REPEATS) {
    it(`goes by the present values of a write that comes again: ${write.replaceAll('%', second)}`, async () => {
      const { writer, reader } = pair;
      await send(writer, write.replaceAll('%', first));
      for (const read of [changed, unchanged]) await reader.fill(read);
      await send(writer, write.replaceAll('%', second));
      expect([await reader.outcomeOf(changed), await reader.outcomeOf(unchanged)]).to.eql(['miss', 'hit']);
    });
  }

  it('reads a write anew that comes again after its table has changed', async () => {
    const { writer, reader } = pair;
    const write = (id) => writer.execute(`insert into unrelated (id) values (${id})`);
    const ownWords = { postgresql: 'execute function log()', mysql: LOG, sqlite: `begin ${LOG}; end` };
    await write(101);
    await send(writer, `create trigger late after insert on unrelated for each row ${ownWords[dialect]}`);
    try {
      await reader.fill(all('Audit'));
      await write(102);
      expect(await reader.outcomeOf(all('Audit'))).to.equal('miss');
    } finally {
      await writer.execute(`drop trigger late${dialect === 'postgresql' ? ' on unrelated' : ''}`);
      await writer.execute('delete from unrelated');
    }
  });

  for (const [name, write] of Object.entries(BY_KEY)) {
    // MySQL's upsert updates whichever row has one of the new row's unique values, and a job has a unique slug.
    const type = dialect === 'mysql' && name.startsWith('upsert') ? 'Review' : 'Job';
    it(`invalidates only the row that ${name} names by its key`, async () => {
      const { writer, reader } = pair;
      await writer.execute("insert into review values (2, 'b', 2)");
      for (const id of [1, 2]) await reader.fill(one(type, id));
      await write(writer.fork(), type);
      expect([await reader.outcomeOf(one(type, 1)), await reader.outcomeOf(one(type, 2))]).to.eql(['miss', 'hit']);
    });
  }

  it('leaves a plain entity on a view to the database', async () => {
    const { writer, reader } = pair;
    expect(await reader.outcomeOf(one('JobView'))).to.equal('unknown tables');
    await writer.execute("update job set note = 'new'");
    expect(await reader.outcomeOf(one('JobView'))).to.equal('unknown tables');
  });

  it('calls no store for a write to an unrelated table, or for a read that names a write', async () => {
    const { writer, reader, store } = pair;
    await reader.fill(one('Job'));
    for (const sql of [
      "insert into unrelated (id, note) select id, 'job' from job",
      'update unrelated set note = (select max(note) from job)',
      'delete from unrelated where id in (select id from job)',
      "with j as (select * from job where note = 'delete' or note = 'update') select replace(note, 'a', 'b') from j",
    ]) {
      await writer.execute(sql.replace('select id,', 'select id + 10,'));
      await writer.fork().transactional((em) => em.execute(sql));
    }
    expect([store.calls, await reader.outcomeOf(one('Job'))]).to.eql([0, 'hit']);
  });

  it('asks the catalog again after another process has changed the schema', async () => {
    const { writer, reader } = pair;
    await reader.fill(one('Review'));
    await writer.execute('alter table review rename to review_kept');
    await writer.execute('create view review as select id, note, id as job_id from job');
    try {
      await reader.outcomeOf(one('Review'));
      await writer.execute("update job set note = 'new'");
      await reader.outcomeOf(one('Review'));
    } finally {
      await writer.execute('drop view review');
      await writer.execute('alter table review_kept rename to review');
    }
  });

  if (dialect !== 'mysql') {
    it('forgets what the catalog said in a transaction that was rolled back', async () => {
      const { writer, reader } = pair;
      const drop = `drop trigger log${dialect === 'postgresql' ? ' on watched' : ''}`;
      for (const sql of ['begin', drop, 'insert into watched (id) values (5)', 'rollback']) await writer.execute(sql);
      await reader.fill(all('Audit'));
      await writer.execute('insert into watched (id) values (5)');
      expect(await reader.outcomeOf(all('Audit'))).to.equal('miss');
    });
  }

  if (dialect !== 'sqlite' || !IS_V6) {
    it('sends the store two calls for a text of many inserts, with a few keys for each', async () => {
      const { writer, reader, store } = pair;
      const count = (em) => em.count('Job');
      await reader.fill(count);
      const inserts = Array.from({ length: 300 }, (_, index) => `insert into job (id) values (${index + 10})`);
      const sql = (
        dialect === 'postgresql' ? inserts : [...inserts.slice(0, 10), 'begin', ...inserts.slice(10), 'commit']
      ).join('; ');
      await (dialect === 'sqlite' ? writer.orm.em.getConnection().executeDump(sql) : send(writer, sql));
      expect(store.calls).to.be.within(2, 4);
      expect(store.keys).to.be.below(2 * 320);
      expect(await reader.outcomeOf(count)).to.equal('miss');
    });
  }

  if (dialect === 'mysql') {
    it('takes a write of 10 MB that is full of quotes', async () => {
      const { writer, reader } = pair;
      await reader.fill(one('Job'));
      await writer.fork().execute('update job set note = length(?) where id = 1', ['\'a"\\'.repeat(1_500_000)]);
      expect(await reader.outcomeOf(one('Job'))).to.equal('miss');
    });
  }
});
