// The process that huge-work.spec.ts starts under a heap cap. It prints how each case ends.
import { DumpService } from '../../lib';
import { openOrm } from '../support/orm';
import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';

const Place = embeddable(class Place {}, { since: { type: 'Date', nullable: true }, city: { ...text } });
const Thing = entity('Thing', {
  places: embedded(() => Place, { array: true, nullable: true }),
  blob: { type: 'blob', nullable: true },
});
const Team = entity('Team', { code: { type: 'string', primary: true } });
const Seat = entity('Seat', {
  team: manyToOne(() => Team, { primary: true }),
  row: { type: 'integer', primary: true },
});

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const names = (count, prefix = 'n') => times(count, (index) => prefix + index);
const rows = (count) => times(count, (index) => [index]);
const packed = (tables, more = {}) =>
  JSON.stringify({ __type: 'packed', __v: 1, __val: null, __tables: tables, ...more });
const hinted = (hint, table = ['Thing', ['id'], rows(8000)]) =>
  packed([[...table, { __hint: 0 }]], { __hints: [hint] });
const doubled = (levels, seed) => times(levels, () => 0).reduce((value) => [value, value], seed);

async function main() {
  const db = await openOrm('SQLite', { entities: [Thing, Place, Team, Seat] });
  const dumps = new DumpService(db.orm, { fetchMissing: false, onMissing: 'ignore' });
  await db.fork().insert(Thing, { id: 1, places: [{ since: new Date(0) }] });
  const load = (input) => dumps.load(input, { em: db.fork() });
  const thing = async (values) => Object.assign(await db.fork().findOne(Thing, 1), values);
  const inEachForm = (name, make) => ({
    [`pack of ${name}`]: async () => dumps.pack(await make()),
    [`dump of ${name}`]: async () => dumps.dump(await make()),
  });

  const CASES = {
    'rows and unknown notes': () =>
      load(packed([['Thing', ['id'], rows(3000), Object.fromEntries(names(3000).map((name) => [name, 1]))]])),
    'rows and fields': () => load(hinted({ populate: [], fields: names(8000) })),
    'rows and exclusions': () => load(hinted({ populate: [], exclude: names(20_000) })),
    'embeddables and their fields': () =>
      load(
        hinted({ populate: [...names(8000), 'places'], fields: names(8000, 'places.') }, [
          'Thing',
          ['id', 'places'],
          times(8000, (id) => [id, [{}, {}]]),
        ]),
      ),
    'columns and their notes': () =>
      load(
        packed([['Thing', ['id', ...names(100_000)], [times(100_001, () => 1)], { dates: times(100_000, () => -1) }]]),
      ),
    'stored rows and their columns': () =>
      load({
        __type: 'payload',
        __v: 1,
        __val: null,
        __stored: [
          {
            __class: 'Thing',
            __columns: times(20_000, () => 'note'),
            __rows: times(20_000, (id) => ({ __key: `Thing:${id}` })),
          },
        ],
      }),
    'rows and a long key': () =>
      load(
        packed([
          ['Team', ['code'], [['x'.repeat(100_000)]]],
          ['Seat', ['team', 'row'], times(20_000, (row) => [0, row]), { links: [0] }],
        ]),
      ),
    'rows and a long schema': () => load(packed([['Thing', ['id'], rows(20_000), { __schema: 'x'.repeat(100_000) }]])),
    'a long bigint': () => load(packed([], { __val: { __type: 'bigint', __val: '7'.repeat(50_000_000) } })),
    'data that shares its parts': () => load({ __type: 'payload', __v: 1, __val: doubled(40, []) }),
    ...inEachForm('a doubling array', () => doubled(40, [])),
    ...inEachForm('a doubling array of entities', async () => doubled(40, [await thing()])),
    ...inEachForm('a wide array of wide arrays', () => new Array(20_000).fill(new Array(20_000).fill(0))),
    ...inEachForm('a huge Buffer', () => thing({ blob: Buffer.alloc(450e6) })),
    ...inEachForm('many NULs', () => thing({ note: '\0'.repeat(1e8) })),
    ...inEachForm('many control characters', () => ['\x01'.repeat(1e8)]),
    ...inEachForm('an invalid date in an array of embeddables', () => thing({ places: [{ since: new Date(NaN) }] })),
  };
  for (const [name, run] of Object.entries(CASES)) {
    const outcome = await run().then(
      () => 'works',
      (error) =>
        error.issues?.length > 100 ? 'too many issues' : (error.name === 'DumpError' && error.code) || String(error),
    );
    console.log(JSON.stringify([name, outcome]));
  }
  await db.orm.close();
}

void main();
