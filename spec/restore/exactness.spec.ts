import { expect } from 'chai';
import { DumpService } from '../../lib';
import { refusal } from '../support/failure';
import { IS_V6, onAllDatabases } from '../support/orm';
import { embeddable, embedded, entity, manyToOne } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { contentsOf } from './contents';

onAllDatabases('A copy of what an entity holds inexactly', (database) => {
  const open = useTemporaryOrms();

  if (database !== 'SQLite') {
    const stamp = { type: 'Date', length: 6, nullable: true };
    const prepare = async (config = {}) => {
      const Span = embeddable(class Span {}, { end: { ...stamp } });
      const Thing = entity('Thing', {
        at: { ...stamp },
        plain: { ...stamp, columnType: 'timestamp(6)', ref: true },
        span: embedded(() => Span),
        other: manyToOne(() => Thing, { nullable: true }),
      });
      const db = await open([Thing, Span], config, database);
      await db.execute(`insert into thing (id, at, plain, span_end) values
        (1, '2024-02-29 23:59:59.999999', '2024-03-01 00:00:00.000001', '1960-01-01 10:00:00.12345'),
        (2, '2024-02-29 12:00:00.5', null, '2024-01-01 10:00:00.0571')`);
      await db.execute('update thing set other_id = 3 - id');
      const dumps = new DumpService(db.orm);
      const extract = async (options = {}) => dumps.extract(await db.fork().findOneOrFail(Thing, 1), options);
      return { ...db, Thing, dumps, extract };
    };

    for (const forceUtcTimezone of [true, false]) {
      it(`keeps microseconds, with forceUtcTimezone: ${forceUtcTimezone}`, async () => {
        const db = await prepare({ forceUtcTimezone });
        const before = await contentsOf(db);
        const text = JSON.stringify(await db.extract());
        await db.execute('update thing set other_id = null, at = null');
        await db.dumps.restore(text, { em: db.fork(), existing: 'update' });
        expect(await contentsOf(db)).to.eql(before);
        await db.execute('update thing set other_id = null');
        await db.execute('delete from thing');
        const em = db.fork();
        await db.dumps.restore(text, { em });
        expect(await contentsOf(db)).to.eql(before);
        expect(await db.queriesOf(() => em.flush())).to.eql([]);
        const loaded = await db.dumps.load(text, { em: db.fork() });
        expect(loaded.at).to.eql((await db.fork().findOneOrFail(db.Thing, 1)).at);
      });
    }

    it('refuses a timestamp that no Date can hold, unless a mask replaces it', async () => {
      const db = await prepare();
      await db.execute(`update thing set at = '${database === 'MariaDB' ? '0000-00-00' : 'infinity'}'`);
      await refusal('UNSUPPORTED_VALUE', () => db.extract(), /Thing\.at.*mask/);
      const packed = db.dumps.pack(await db.fork().find(db.Thing, {}));
      const restore = (input) => db.dumps.restore(input, { em: db.fork(), existing: 'update' });
      await refusal('UNSUPPORTED_VALUE', () => restore(packed), /\.at.*invalid Date/);
      await restore(
        await db.extract({
          mask: (thing) => {
            thing.at = null;
          },
        }),
      );
      expect((await contentsOf(db)).thing.map(({ at }) => at)).to.eql([null, null]);
    });

    it('drops the microseconds of a masked date, and refuses damaged ones', async () => {
      const db = await prepare();
      const mask = (thing) => {
        thing.at.setTime(0);
        thing.span.end = new Date(0);
      };
      const text = JSON.stringify(await db.extract({ mask }));
      expect(text.match(/"micros":\d+/g)).to.eql(['"micros":1']);
      const damaged = text.replace('"micros":1', '"micros":1000');
      await refusal('INVALID_DUMP', () => db.dumps.restore(damaged, { em: db.fork() }), /Thing\.plain.*micros/);
    });
  }

  describe('with JSON columns', () => {
    const TEXTS = ['{"a":[1,"é"]}', '"plain"', '5', 'true'];
    const prepare = async () => {
      const Box = embeddable(class Box {}, { data: { type: 'json' } });
      const Thing = entity('Thing', { data: { type: 'json' }, box: embedded(() => Box) });
      const db = await open([Thing, Box], {}, database);
      await db.execute(`insert into thing (data, box_data) values ${TEXTS.map((text) => `('${text}', '[1]')`)}`);
      const columns = async () => (await contentsOf(db)).thing.map(({ data, box_data: box }) => [data, box]);
      const things = await db.fork().find(Thing, {}, { orderBy: { id: 'asc' } });
      return { ...db, columns, things, dumps: new DumpService(db.orm), before: await columns() };
    };

    it('extracts the data, also where the driver gives its text', async () => {
      const db = await prepare();
      const dump = await db.dumps.extract(db.things);
      expect(dump.__val.map(({ data }) => data)).to.eql(TEXTS.map((text) => JSON.parse(text)));
      await db.execute('delete from thing');
      await db.dumps.restore(dump, { em: db.fork() });
      expect(await db.columns()).to.eql(db.before);
    });

    it('clones the data, and a string that was assigned', async () => {
      const db = await prepare();
      const em = db.fork();
      for (const thing of db.things) await em.persist(await db.dumps.clone(thing)).flush();
      expect(await db.columns()).to.eql([...db.before, ...db.before]);
      db.things[0].data = '[2]';
      expect((await db.dumps.clone(db.things[0])).data).to.equal('[2]');
    });

    it('restores a packed string, or refuses one that may hold such text', async () => {
      const db = await prepare();
      const restore = () => db.dumps.restore(db.dumps.pack(db.things), { em: db.fork(), existing: 'update' });
      if (IS_V6 && typeof db.things[0].data === 'string') await refusal('UNSUPPORTED_VALUE', restore, /data.*extract/);
      else await restore();
      expect(await db.columns()).to.eql(db.before);
    });
  });
});
