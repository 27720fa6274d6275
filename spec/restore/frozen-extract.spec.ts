import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { refusal } from '../support/failure';
import { onDatabases } from '../support/orm';
import { defineLists, TABLES } from './frozen-extract';
import { useTables } from './tables';

// Made in a process with TZ=Asia/Tokyo, from a session with time_zone = '+09:00'. Never regenerate it.
const SAMPLE = readFileSync(join(__dirname, '../frozen/v1.3/extract.json'), 'utf8');

onDatabases(['MariaDB'], 'An extract of release 1.3.0', (database) => {
  const db = useTables(database, defineLists, TABLES);

  it('is restored with all that it notes beside its values', async () => {
    await db.restore(JSON.parse(SAMPLE));
    const list = `concat_ws('|', made_at, unix_timestamp(seen_at), country_code, style)`;
    expect(await db.execute(`select ${list} as list from list`)).to.eql([
      { list: '2024-03-04 10:00:00|1700000000|no|null' },
    ]);
    expect((await db.contents()).list_songs.map((link) => link.song_id)).to.eql([2, 1, 2]);
  });

  it('loads with the values that the entities had', async () => {
    const list = await db.dumps.load(SAMPLE, { em: db.fork() });
    expect([list.madeAt, list.country.code, list.style, list.songs.length]).to.eql([
      new Date('2024-03-04T01:00:00Z'),
      'NO',
      null,
      2,
    ]);
  });

  it('is refused if such a note is damaged', async () => {
    for (const [sound, damaged] of [
      ['"offset":32400', '"offset":"9"'],
      ['"epoch":"1700000000"', '"epoch":"1) or (1"'],
      ['"is":["no"]', '"is":[5]'],
      ['"jsonNulls":["style"]', '"jsonNulls":1'],
    ]) {
      await refusal('INVALID_DUMP', () => db.restore(JSON.parse(SAMPLE.replace(sound, damaged))));
    }
  });
});
