import { expect } from 'chai';
import { Scanner } from '../../lib/database/sql/scanner';
import { splitStatements } from '../../lib/database/sql/split';
import { statementsIn } from '../../lib/database/sql/statements';

const ALL = ['postgresql', 'mysql', 'sqlite'];

/** Checks rows of dialects, a text and what is expected of it. */
function table(rows, read) {
  for (const [dialects, sql, expected] of rows) {
    it(`${dialects}: ${JSON.stringify(sql)}`, () => {
      const named = dialects === 'all' ? ALL : dialects.split(' ');
      for (const dialect of named) expect(read(sql, dialect), dialect).to.eql(expected);
    });
  }
}

describe('The scanner of SQL reads, on', () => {
  table(
    [
      ['all', "SeLect 'it''s', 12", ['word select', "string it's", 'symbol ,', 'number 12']],
      ['all', '"A ""b""".größe$1', ['name a "b"', 'symbol .', 'word größe$1']],
      ['all', "a -- b '\n/* c ' */ d /* open", ['word a', 'word d']],
      ['all', "a 'open", ['word a', "unreadable 'open"]],
      ['postgresql sqlite', "'a\\' b", ['string a\\', 'word b']],
      ['mysql', "'a\\' b' c", ["other 'a\\' b'", 'word c']],
      ['postgresql', "E'a\\' b' c", ["other E'a\\' b'", 'word c']],
      ['postgresql', "E'a' -- b\n '\\'' c", ["other E'a' -- b\n '\\''", 'word c']],
      ['postgresql', "$1 $$'$$ $a$ $$ $a$ a$$", ['param $1', "other $$'$$", 'other $a$ $$ $a$', 'word a$$']],
      ['postgresql', '/* /* */ a */ b -- c\rd', ['word b', 'word d']],
      ['mysql sqlite', '/* /* */ a -- b\rc', ['word a']],
      ['mysql sqlite', '`a``b\\` ?', ['name a`b\\', 'param ?']],
      ['mysql', '1--1 # a', ['number 1', 'symbol -', 'symbol -', 'number 1']],
      ['mysql', '/*!50000 a */ /*M! b */ /*+ c */', ['unreadable /*!50000 a */', 'unreadable /*M! b */']],
      ['sqlite', "[a ']", ["name a '"]],
    ],
    (sql, dialect) => {
      const scanner = new Scanner(sql, dialect);
      const tokens = [];
      while (scanner.next()) tokens.push(`${scanner.kind} ${scanner.text}`);
      return tokens;
    },
  );
});

describe('An SQL text is cut into statements, on', () => {
  const whole = (dialects, sql) => [dialects, `${sql}; b`, [sql, 'b']];
  table(
    [
      ['all', ';a;; b ; -- c', ['a', 'b ']],
      whole('all', `a ';' ";" /* ; */`),
      whole('all', 'update job set "trigger" = 1'),
      whole('all', 'create table event (begin int)'),
      whole('all', 'alter table job add function int, add begin int'),
      whole('sqlite', 'create trigger t after insert on a begin select case when 1 then new.end end; select 1; end'),
      whole('mysql', 'create procedure p() begin if a then begin end; end if; case a when 1 then do 1; end case; end'),
      whole('mysql', 'begin not atomic select 1; end'),
      whole('postgresql', 'create function f() returns int begin atomic select 1; end'),
      whole('postgresql', 'create rule r as on insert to a do (select 1; select 2)'),
    ],
    (sql, dialect) => splitStatements(sql, dialect).map(({ start, end }) => sql.slice(start, end)),
  );
});

describe('A statement is known for what it does, on', () => {
  const rows = (dialects, expected, ...texts) => texts.map((sql) => [dialects, sql, expected]);
  table(
    [
      ...rows('all', 'read', '', '(select 1) union (select 2)', 'select * from a for update', 'explain select 1'),
      ...rows('all', 'read', `with a as (select 'delete', "update", replace(b, 1, 2)) select * from a for update`),
      ...rows('all', 'write rows job', 'insert into main."Job" (id) values (1)', 'UPDATE Job SET a = 1'),
      ...rows('all', 'write rows job', 'insert into "Job" (id) values (1)', 'update "Main".job set a = 1;'),
      ...rows(
        'all',
        'write rows',
        'update ignore "set" set a = 1',
        'update a "set", b set c = 1',
        'update only (a) set b = 1',
      ),
      ...rows('all', 'write rows', "update 'main'.job set a = 1", 'update a.b.c set d = 1'),
      ...rows('all', 'write rows', 'delete from job', 'with a as (select 1) update (b join c) set d = 1'),
      ...rows('all', 'write rows', 'update a, b set c = 1', 'explain analyze delete from a'),
      ...rows('all', 'write schema', 'drop table a', 'truncate a'),
      ...rows('all', 'write unknown', 'call p()', 'nonsense', 'explain analyze execute p', "commit prepared 'a'"),
      ...rows(
        'all',
        'write schema, lost track',
        "select 1, 'open;",
        'select (1; commit',
        'create trigger t begin a; end',
      ),
      ...rows('all', 'begin', 'BEGIN;', 'start transaction read only', 'begin immediate'),
      ...rows('all', 'commit false', 'commit', 'COMMIT;', 'commit work and no chain'),
      ...rows('all', 'rollback true', 'rollback and chain'),
      ...rows('all', 'savepoint to, rollback to to, release to', `savepoint "To"; rollback to "to"; release 'TO'`),
      ...rows('postgresql sqlite', 'commit false', 'end transaction'),
      ...rows(
        'postgresql',
        'read',
        'set local role a',
        'set statement_timeout = 1',
        "select set_config('a', f(1), true)",
      ),
      ...rows('postgresql', 'set app.tenant', "set app.tenant = 'default'", 'set session "app.tenant" to 1'),
      ...rows('postgresql', 'reset app.tenant', 'reset app.tenant', 'set app.tenant to default'),
      ...rows('postgresql', 'read, set a, set b', "select set_config('a', '', false), set_config('b', '', $1)"),
      ...rows('mysql', 'implicit commit', 'lock tables a write', 'analyze local table a', 'flush tables'),
      ...rows('mysql', 'read', 'set names utf8mb4', 'set transaction isolation level read uncommitted, read only'),
      ...rows('mysql', 'autocommit false', 'set autocommit=0', "set @@session.autocommit := 'OFF'"),
      ...rows('mysql', 'autocommit', 'set autocommit = @before', 'set autocommit = @on', 'set global autocommit = 1'),
      ...rows('mysql', 'set @autocommit', 'set @autocommit = 0'),
      ...rows(
        'mysql',
        'read, set time_zone, reset sql_mode',
        "set names utf8, time_zone = '+01:00', sql_mode = default",
      ),
      ...rows(
        'mysql',
        'write unknown',
        'set statement a = 1 for delete from b',
        'begin not atomic end',
        "xa prepare 'a'",
      ),
      ...rows('mysql', 'write schema, lost track', '/*!40101 commit */'),
    ],
    (sql, dialect) =>
      statementsIn(sql, dialect)
        .map(({ kind, changes, target, chains, name, isOn }) =>
          [kind, changes, target, chains, name, isOn].filter((part) => part !== undefined).join(' '),
        )
        .join(', '),
  );
});
