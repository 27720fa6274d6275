import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BigIntType } from '@mikro-orm/core';
import { expect } from 'chai';
import { refusal } from '../support/failure';
import { onEachDatabase } from '../support/orm';
import { entity, manyToOne } from '../support/schemas';
import { useTables } from './tables';

// Made from SQLite. Never regenerate it.
const SAMPLE = JSON.parse(readFileSync(join(__dirname, '../frozen/v1.2/extract.json'), 'utf8'));
const BIG = '9007199254740993';

onEachDatabase('An extract with stored forms', (database) => {
  const db = useTables(database, () => {
    const Thing = entity('Thing', {
      flag: { type: 'boolean' },
      big: { type: 'bigint' },
      data: { type: 'json' },
      at: { type: 'Date' },
    });
    const Post = entity('Post', { id: { type: new BigIntType('number'), primary: true } });
    return { Thing, Post, Reply: entity('Reply', { post: manyToOne(() => Post) }) };
  }, [
    'create table thing (id serial, note text, flag boolean, big bigint, data jsonb, at timestamptz)',
    'create table post (id bigint primary key, note text)',
    'create table reply (id serial, note text, post_id bigint)',
  ]);

  it('is restored exactly, and into another kind of database with its numbers and JSON', async () => {
    await db.restore(SAMPLE);
    const [row] = await db.execute('select flag, cast(big as text) as big, cast(data as text) as data, at from thing');
    expect(row).to.include({ flag: database === 'SQLite' ? 2 : true, big: BIG, data: `{"n": ${BIG}}` });
    if (database === 'SQLite') expect(row.at).to.equal('2021-01-01 00:00:00Z');
    else expect(new Date(row.at)).to.eql(new Date('2021-01-01T00:00:00Z'));
  });

  it('loads with the values that the entities had', async () => {
    const thing = await db.dumps.load(SAMPLE, { em: db.fork() });
    expect(thing).to.deep.include({ flag: true, data: { n: 2 ** 53 }, at: new Date('2021-01-01T00:00:00Z') });
  });

  it('is refused after an edit that leaves a stored form behind', async () => {
    const { flag } = SAMPLE;
    const forms = [{ number: '3' }, { number: '1); drop table thing' }, undefined];
    for (const edited of [
      { ...flag, __val: false },
      { ...flag, exact: 5 },
      ...forms.map((is) => ({ ...flag, exact: { ...flag.exact, is } })),
    ]) {
      await refusal('INVALID_DUMP', () => db.restore({ ...SAMPLE, flag: edited }), /Thing\.flag has an "exact"/);
    }
    await db.restore({ ...SAMPLE, flag: { ...flag, __val: false, exact: undefined } });
    expect(Boolean((await db.contents()).thing[0].flag)).to.equal(false);
  });

  it('refuses a key that its property rounds to that of another row', async () => {
    await db.insert(`post (id) values (${BIG}), (${2 ** 53})`, `reply (id, post_id) values (1, ${BIG})`);
    await refusal('UNSUPPORTED_VALUE', async () => db.dumps.extract(await db.all(db.Reply)), /^Reply\.post: .*digits/);
  });
});
