import { expect } from 'chai';
import fc from 'fast-check';
import { DumpService } from '../../lib';
import { runs } from '../support/fuzz';
import { onDatabases, openOrm, speaksMySql } from '../support/orm';
import { entity } from '../support/schemas';
import { columnTypesOf } from './column-types';

onDatabases(
  ['SQLite', 'PostgreSQL', 'MariaDB', ...(process.env.FUZZ_SCALE > 1 ? ['MariaDB driver', 'MySQL'] : [])],
  'A copy of any value',
  (database) => {
    const columns = columnTypesOf(database).map(([sql, type, values], index) => ({
      name: `c${index}`,
      sql,
      type,
      values,
    }));
    let db, Thing, dumps;

    before(async () => {
      const mapped = columns.map(({ name, sql, type }) => [
        name,
        { type, nullable: true, ...(sql && { columnType: sql }) },
      ]);
      Thing = entity('Thing', Object.fromEntries(mapped));
      db = await openOrm(database, { entities: [Thing] });
      dumps = new DumpService(db.orm);
      await db.execute('drop table thing');
      await db.execute(
        `create table thing (id integer primary key, note text, ${columns.map(({ name, sql }) => `${name} ${sql} null`)})`,
      );
    });
    after(() => db?.orm.close(true));

    /** Each value in a form that no driver parses. */
    const contents = async () => {
      const spell = ({ name, sql }) => {
        if (database === 'SQLite') return `typeof(${name}) || quote(${name}) || hex(${name})`;
        return speaksMySql(database)
          ? `hex(cast(${name}${sql === 'float' ? ' + 0e0' : ''} as binary))`
          : `${name}::text`;
      };
      const rows = await db.execute(
        `select ${columns.map((column) => `${spell(column)} as ${column.name}`)} from thing order by id`,
      );
      return rows.flatMap((row, index) => columns.map(({ name, sql }) => `${index} ${name} ${sql}: ${row[name]}`));
    };

    for (const mask of [undefined, { '*': 'keep' }]) {
      it(`is exact, ${mask ? 'with' : 'without'} a mask, and overwrites no row that is equal`, async () => {
        const row = fc.tuple(...columns.map(({ values }) => fc.option(values, { nil: 'null', freq: 10 })));
        const property = fc.asyncProperty(fc.array(row, { minLength: 10, maxLength: 10 }), async (rows) => {
          await db.execute('delete from thing');
          await db.execute(
            `insert into thing values ${rows.map((values, index) => `(${index + 1}, null, ${values})`)}`,
          );
          const before = await contents();
          const roots = rows.map((_, index) => db.fork().getReference(Thing, index + 1));
          const text = JSON.stringify(await dumps.extract(roots, { mask }));
          const expectSame = async () => {
            const changes = (await contents()).flatMap((cell, at) =>
              cell === before[at] ? [] : `${before[at]} became ${cell}`,
            );
            expect(changes, changes.join('\n')).to.be.empty;
          };

          await db.execute('delete from thing');
          await dumps.restore(text, { em: db.fork() });
          await expectSame();
          const overwrite = () => dumps.restore(text, { em: db.fork(), existing: 'update' });
          expect((await db.queriesOf(overwrite)).filter((sql) => sql.startsWith('update'))).to.eql([]);
          await db.execute(`update thing set ${columns.map(({ name }) => `${name} = null`)}`);
          await overwrite();
          await expectSame();
        });
        await fc.assert(property, { ...runs(3), endOnFailure: true, includeErrorInReport: true });
      });
    }
  },
);
