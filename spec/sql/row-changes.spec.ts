import { expect } from 'chai';
import { rowChangesOf } from '../../lib/cache/sql/row-changes';
import { tokensOf } from '../../lib/cache/sql/tokens';

/** Such as `job insert(id=1,2) update(note=?) where(id=1)`, where `?` is a computed value. */
function summaryOf(sql, dialect = 'postgresql', params = []) {
  const list = (label, entries) =>
    entries
      ? ` ${label}(${[...entries].map(([name, values]) => `${name}=${values.map((value) => (value === undefined ? '?' : String(value)))}`).join(' ')})`
      : '';
  return rowChangesOf(tokensOf({ sql, params }, dialect))
    ?.map(({ table, inserts, updates, deletes, pins }) => {
      const where = pins?.length && pins.map(({ column, values }) => [column.name, values]);
      return (
        table.name +
        list('insert', inserts) +
        list('update', updates) +
        (deletes ? ' delete' : '') +
        list('where', where)
      );
    })
    .join(', ');
}

describe('The rows that a statement changes', () => {
  for (const [sql, expected, dialect, params] of [
    ["insert into a (id, b) values (1, 'x'), (default, 1 + 1) returning id", 'a insert(id=1,null b=x,?)'],
    ['insert into a (id) select id from b on conflict do nothing', 'a insert(id=?)'],
    ['insert into a (id) values (1) union select 2', 'a insert(id=?)'],
    ['insert into a (id) select 1 as id union all select 2 as id where true', 'a insert(id=1,2)'],
    ['insert into a (id) select 1 as id union select id from b', 'a insert(id=?)'],
    ['insert into a default values', 'a insert()'],
    ['insert into a default values on conflict (id) do update set b = 1', 'a insert() update(b=1)'],
    [
      'insert into a (id, b) values (1, 2) on conflict (id) do update set b = excluded.b',
      'a insert(id=1 b=2) update(b=2) where(id=1)',
    ],
    [
      'insert into a (id, b) values (1, 2) on duplicate key update b = values(b)',
      'a insert(id=1 b=2) update(b=2) where(id=1 b=2)',
      'mysql',
    ],
    ['insert into a (id) values (1) on conflict (id) do nothing on conflict (b) do update set c = 1', 'a', 'sqlite'],
    ['insert into a values (1)', 'a'],
    ['insert or replace into a (id) values (1)', 'a', 'sqlite'],
    ['update only s.a as x set b = -1 where x.id in (1, 2) and c > 1', 'a update(b=-1) where(id=1,2)'],
    ['update a set b = $2 where id = $1', 'a update(b=x) where(id=7)', 'postgresql', [7, 'x']],
    ["update a set b = '?' where id = ?", 'a update(b=?)', 'mysql', [7]],
    [
      'update a set b = case when (id = 1) then 5 when (id = 2) then 6 else b end where id in (1, 2)',
      'a update(b=5,6) where(id=1,2)',
    ],
    ['update a set b = 1 where id = 1 or c = 2', 'a update(b=1)'],
    ['update a set b = 1 where not id = 1', 'a update(b=1)'],
    ['update a set b = 1 where c between 0 and id = 1', 'a update(b=1)'],
    ['update a set (b, c) = (1, 2) where id = 1', 'a'],
    ['update a set b = 1 from c where c.id = 1', 'a'],
    ['update a join b on a.id = b.id, c set b.d = 1', 'a, b, c', 'mysql'],
    ['update (a join b) set d = 1', undefined, 'mysql'],
    ['delete from a where (id, b) in ((1, 2), (3, 4))', 'a delete where(id=1,3 b=2,4)'],
    ['delete from a using b where b.id = 1', 'a, b'],
    ['with x as (delete from a returning id) insert into b select * from x', 'b, a'],
    ['explain analyze with x as (delete from a) update b set c = 1', 'b, a'],
    ['truncate table a, only b restart identity', 'a, b'],
    ['truncate a cascade', undefined],
  ]) {
    it(`${expected ? `are ${expected}` : 'are unknown'} for: ${sql}`, () => {
      expect(summaryOf(sql, dialect, params)).to.equal(expected);
    });
  }
});
