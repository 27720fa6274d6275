import { expect } from 'chai';
import { IS_V6, onDatabases } from '../../support/orm';
import { dialectOf, EVERY_DATABASE, send, usePair } from './pair';

/** `W` stands for a write that gives the row a new value each time. A text that starts with `!` fails. */
const SEQUENCES = {
  all: [
    ['begin', 'W', 'rollback'],
    ['begin', 'W', 'commit'],
    ['begin', 'W', 'savepoint a', 'W', 'rollback to a', 'commit'],
    ['begin', 'W', 'savepoint a', '!select nonsense', 'rollback to savepoint a', 'W', 'commit'],
    ['begin', 'W', '!select nonsense', 'commit'],
    ['/* commit; */ BEGIN', 'W', "select 'commit; ' -- ; commit", 'Commit;'],
  ],
  sqlite: [
    ['savepoint a', 'W', 'release a'],
    ['savepoint a', 'W', 'savepoint b', 'W', 'release b', 'rollback to a', 'W', 'release savepoint "A"'],
    ['savepoint a', 'savepoint a', 'W', 'release a', 'W', 'release a'],
    ['savepoint a', 'W', 'rollback'],
    ['savepoint a', '!begin', 'W', 'release a'],
    ['savepoint a', 'savepoint b', '!rollback to c', 'release b', 'W', 'release a'],
    [
      'begin immediate',
      'W',
      '!insert or rollback into job (id) values (1)',
      'W',
      'savepoint a',
      'W',
      'release a',
      '!commit',
      'begin',
      'end',
    ],
    ['begin', 'W', '!insert or fail into job (id) values (1)', 'end transaction'],
    ['!insert or fail into job (id) values (2), (1)'],
  ],
  postgresql: [
    ['start transaction isolation level serializable', 'W', 'end'],
    ['begin', 'W', 'commit and chain', 'W', 'abort'],
    ['begin', 'W', 'begin', 'W', 'commit'],
    ['W; begin', 'rollback'],
    ['W; begin; W', 'commit'],
    ['begin', `update job set note = 'x' where exists (select 1 as "trigger"); commit`, 'W'],
    ['begin', 'W', 'create temporary view event as select 1 as begin; end', 'drop view event'],
    ['!begin; W; commit; select nonsense', 'rollback'],
    ['!begin; W; savepoint a; select nonsense', 'rollback to a', 'commit'],
    ['do $$ begin W; commit; W; end $$'],
    ['!do $x$ begin W; commit; raise exception $$no$$; end $x$'],
  ],
  mysql: [
    ['start transaction', 'W', 'begin', 'W', 'rollback'],
    ['begin', 'W', 'commit and chain', 'W', 'rollback'],
    ['set autocommit = 0', 'W', 'rollback', 'W', 'commit', 'W', 'set @@session.autocommit = ON'],
    ['set foreign_key_checks = 1, autocommit = 0', 'W', 'commit', 'W', 'rollback', 'set autocommit = 1'],
    ['set autocommit = 1 - 1', 'W', 'commit', 'W', 'rollback', 'set autocommit = 1', 'commit'],
    [
      'set autocommit = 0',
      '!select nonsense; set autocommit = 1',
      'commit',
      'W',
      'rollback',
      'set autocommit = 1',
      'commit',
    ],
    ['set autocommit = 0', '!set autocommit = 1; select nonsense', 'commit', 'W', 'set autocommit = 1', 'commit'],
    ['begin', 'W', 'drop table if exists absent', 'W', 'rollback'],
    ['begin', 'W', '!drop table absent', 'W', 'rollback'],
    ['begin', 'W', 'analyze table job', 'W', 'rollback'],
    ['begin', 'W', 'lock tables job read; unlock tables', 'W', 'rollback'],
    ['begin', 'W', '/*! commit */', 'W', 'rollback'],
    ['begin', "update job set note = 'x' where exists (select 1 as `trigger`); commit", 'W'],
    [
      'create procedure finish() begin commit; end',
      'begin',
      'W',
      'call finish()',
      'W',
      'rollback',
      'drop procedure finish',
    ],
    ['create procedure leave_open() begin start transaction; W; end', 'call leave_open()', 'W', 'rollback'],
    ['/*! begin */', 'W', 'commit'],
    ['do 1'],
    ["xa start 'x'", 'W', "xa end 'x'; xa commit 'x' one phase"],
    ['!begin; W; commit; select nonsense', 'rollback'],
  ],
};

// From version 7 on, the MariaDB driver has the same client as the MySQL driver.
const DATABASES = EVERY_DATABASE.filter((database) => IS_V6 || database !== 'MariaDB driver');

onDatabases(DATABASES, 'The query cache, under transactions of raw SQL', (database) => {
  const pair = usePair(database);
  const jobs = (em) => em.find('Job', {}, { orderBy: { id: 'asc' } });
  let count = 0;
  const written = (text) => text.replace(/\bW\b/g, () => `update job set note = '${++count}' where id = 1`);
  beforeEach(async () => {
    await pair.writer.execute('delete from job');
    await pair.writer.execute('insert into job (id) values (1)');
    await pair.reader.fill(jobs);
  });
  // A test that fails halfway must not leave its transaction to the next.
  afterEach(() => send(pair.writer, 'rollback').catch(() => undefined));

  for (const texts of [...SEQUENCES.all, ...SEQUENCES[dialectOf(database)]]) {
    it(`shows each connection what it sees in: ${texts.join(' | ')}`, async () => {
      const { writer, reader } = pair;
      for (const text of [...texts, 'W']) {
        const error = await send(writer, written(text.replace(/^!/, ''))).then(
          () => undefined,
          (error) => error,
        );
        expect(error !== undefined, `${text}: ${error}`).to.equal(text.startsWith('!'));
        // PostgreSQL takes no query between an error and the rollback.
        await writer
          .outcomeOf(jobs, `the writer, after ${text}`)
          .catch((error) => expect(error.message).to.include('is aborted'));
        await reader.outcomeOf(jobs, `the reader, after ${text}`);
      }
      await writer.fill(jobs);
    });
  }

  it('keeps its entries, and calls no store, for a transaction that is rolled back', async () => {
    const { writer, reader, store } = pair;
    store.calls = 0;
    for (const text of ['begin', 'W']) await writer.execute(written(text));
    expect([await writer.outcomeOf(jobs), await reader.outcomeOf(jobs)]).to.eql(['transaction', 'hit']);
    await writer.execute('rollback');
    expect([await writer.outcomeOf(jobs), store.calls]).to.eql(['hit', 0]);
  });

  it('lets no rollback pass a write that waits for the catalog', async () => {
    const { writer, reader } = pair;
    await writer.execute('drop table if exists absent');
    let write;
    const failure = writer.fork().transactional(async (em) => {
      write = em.execute(written('W')).catch(() => undefined);
      for (let turn = 0; turn < 50; turn++) await Promise.resolve();
      throw new Error('Stop.');
    });
    expect(await failure.catch(({ message }) => message)).to.equal('Stop.');
    await write;
    expect(await reader.execute('select note from job')).to.eql([{ note: null }]);
  });
});
