import { raw } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { onAllDatabases, speaksMySql } from '../support/orm';
import { openShop } from './shop';

/**
 * A subquery that gives ids of labels, and a write that changes them. `only` names the databases that take the SQL,
 * and `bypass` the reason if the cache can't follow it.
 */
const SUBQUERIES = [
  ['select product_id from variant', 'delete from variant where product_id = 3'],
  ['select v.product_id from variant v where v.size = 2', 'update variant set size = 2 where product_id = 3'],
  ['select product_id from variant where size between 2 and 3 and note is null', `update variant set note = 'a'`],
  [
    'select product_id from variant where size = 9 or note is null',
    `update variant set note = 'a' where product_id = 3`,
  ],
  ['select product_id from variant where not size = 1', 'insert into variant (product_id, size) values (4, 7)'],
  [
    'select product_id from variant where case when size = 1 and size = 1 and size = 1 then 0 else 1 end = 1',
    'insert into variant (product_id, size) values (4, 7)',
  ],
  [
    'select product_id from variant group by product_id having count(*) > 1',
    'delete from variant where product_id = 1 and size = 2',
  ],
  ['select id from logo union select product_id from variant', 'insert into variant (product_id, size) values (4, 1)'],
  ['select max(id) from logo, variant where size > 2', 'insert into variant (product_id, size) values (4, 7)'],
  [
    'select l.id from logo l left join maker m on m.id = l.maker_id where m.id is null',
    'update logo set maker_id = 2 where id = 2',
  ],
  [
    "select l.id from maker m right join logo l on m.id = l.maker_id and m.slug = 'one' where m.id is null",
    `update maker set slug = 'other' where id = 1`,
  ],
  ['select id from logo join label using (id, note)', `update logo set note = 'a'`],
  ['select id from logo natural join label', `update logo set note = 'a'`],
  ['select id from (select * from logo) l where l.note is null', `update logo set note = 'a' where id = 1`],
  [
    'select id from (select id, note from logo order by 2, 1 limit 1) l',
    `update logo set note = 'b' where id = 1; update logo set note = 'a' where id = 2`,
  ],
  [
    'select id from logo where exists (select 1 from maker where maker.id = maker_id)',
    'update logo set maker_id = 2 where id = 2',
  ],
  ['select id from logo where (maker_id, id) in ((1, 1), (2, 2))', 'update logo set maker_id = 2 where id = 2'],
  ['select id from logo where maker_id is not null', 'delete from maker where id = 1'],
  [
    `select id from logo l where l::text like '%new%'`,
    `update logo set note = 'new' where id = 2`,
    { only: 'PostgreSQL' },
  ],
  [
    `select id from logo where id = 9 and id = 9 || maker_id = 2`,
    'update logo set maker_id = 2 where id = 2',
    { only: 'MariaDB' },
  ],
  ['with l as (select id from logo) select id from l', 'delete from logo where id = 2', { bypass: 'unknown tables' }],
  ['select id from extra', 'insert into extra values (2)', { bypass: 'unknown tables' }],
  [
    'select id from label where id in extra',
    'insert into extra values (2)',
    { only: 'SQLite', bypass: 'unknown tables' },
  ],
  ['table extra', 'insert into extra values (2)', { only: 'PostgreSQL', bypass: 'unknown tables' }],
];

onAllDatabases('The query cache follows the subquery', (database) => {
  let shop;
  before(async () => {
    shop = await openShop(database);
    await shop.execute('create table extra (id integer)');
  });
  after(() => shop?.orm.close(true));

  for (const [sql, write, { only = database, bypass } = {}] of SUBQUERIES) {
    if (only !== database && !(only === 'MariaDB' && speaksMySql(database))) continue;
    it(sql, async () => {
      await shop.reset();
      for (const statement of ['delete from extra', 'insert into label (id) values (4)', `update label set note = 'a'`])
        await shop.execute(statement);
      const dumps = new DumpService(shop.orm, { cache: true });
      const read = async (em) => {
        const ids = { [raw((alias) => `${alias}.id in (${sql})`)]: [] };
        return (await em.find(shop.Label, ids, { orderBy: { id: 'asc' } })).map(({ id }) => id);
      };
      const before = await read(dumps.cached(shop.fork()));
      expect(await read(dumps.cached(shop.fork()))).to.eql(before);
      expect(dumps.cacheStats()).to.deep.include(bypass ? { bypassesByReason: { [bypass]: 2 } } : { hits: 1 });
      for (const statement of write.split('; ')) await shop.execute(statement);
      expect(await read(dumps.cached(shop.fork())))
        .to.eql(await read(shop.fork()))
        .and.not.to.eql(before);
      await dumps.close();
    });
  }
});
