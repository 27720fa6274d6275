import { inspect } from 'node:util';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { useTables } from '../restore/tables';
import { refusal } from '../support/failure';
import { onAllDatabases } from '../support/orm';
import { embeddable, embedded, entity, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';

onAllDatabases('A mask, past the columns that it names', (database) => {
  const isPostgres = database === 'PostgreSQL';
  const toPerson = (column) => `${column} varchar(30), foreign key (${column}) references person (email)`;
  const db = useTables(database, () => {
    const Person = entity('Person', {
      email: { type: 'string', primary: true, length: 30 },
      boss: manyToOne(() => Person, { nullable: true }),
      orders: oneToMany(() => Purchase, { mappedBy: 'person' }),
      friends: manyToMany(() => Person, { owner: true, pivotTable: 'friend', joinColumn: 'a', inverseJoinColumn: 'b' }),
    });
    const Purchase = entity('Purchase', {
      person: manyToOne(() => Person, { primary: true }),
      number: { type: 'integer', primary: true },
    });
    const Stamp = embeddable(class Stamp {}, { by: manyToOne(() => Person) });
    const Line = entity('Line', {
      purchase: manyToOne(() => Purchase),
      seller: manyToOne(() => Person, { mapToPk: true }),
      stamp: embedded(() => Stamp, { object: true }),
    });
    const Letter = entity('Letter', { sender: { ...text } });
    const Page = entity('Page', {
      shout: { type: 'string' },
      data: { type: 'json', nullable: true },
      words: { ...text },
    });
    return {
      Person,
      Purchase,
      Stamp,
      Line,
      Letter,
      Page,
      Badge: entity('Badge', { person: manyToOne(() => Person), label: { ...text } }),
      Token: entity('Token', { id: { type: 'string', primary: true } }),
    };
  }, [
    `create table person (email varchar(30) primary key, note text, ${toPerson('boss_email')})`,
    'create table badge (id serial, note text, person_email varchar(30), label text generated always as (upper(person_email)) stored)',
    'create table token (id varchar(36) primary key, note text)',
    'create table friend (a varchar(30), b varchar(30))',
    `create table purchase (number int, note text, ${toPerson('person_email')}, primary key (person_email, number))`,
    'create table line (id serial, note text, purchase_person_email varchar(30), purchase_number int, seller_email varchar(30), stamp json)',
    `create table letter (id serial, note text, ${toPerson('sender')})`,
    `create table page (id serial, note text, shout text generated always as (upper(note)) stored, data json, words ${isPostgres ? 'tsvector' : 'text'})`,
  ]);
  beforeEach(async () => {
    await db.insert(
      `person values ('ada@secret', null, null), ('ben@secret', null, 'ada@secret')`,
      `friend values ('ada@secret', 'ben@secret')`,
      `purchase values (1, null, 'ben@secret')`,
      `line values (1, null, 'ben@secret', 1, 'ada@secret', '{"by_email":"ben@secret"}')`,
      `letter values (1, null, 'ada@secret')`,
      `page (id, note, data, words) values (1, 'secret', '{"secret":1}', 'secret'), (2, 'other', null, null)`,
    );
    db.warnings.splice(0);
  });
  const extract = async (schemas, mask, options = {}, dumps = db.dumps) =>
    dumps.extract((await Promise.all(schemas.map(db.all))).flat(), { mask, ...options });
  const emails = (email) => ({ Person: { email, note: null }, '*': 'keep' });
  const expectPrivate = (error) => expect(inspect(error, { depth: 9 })).not.to.match(/secret/i);

  it('gives every reference and link the masked key, and runs its rule once a row', async () => {
    const expected = JSON.stringify(await db.contents())
      .replace(/ada@secret/g, 'a@fake')
      .replace(/ben@secret/g, 'b@fake');
    const seen = [];
    const mask = emails((email) => seen.push(email) && `${email[0]}@fake`);
    const dump = await extract([db.Line, db.Letter, db.Person], mask, { populate: ['friends', 'orders'] });
    expect(JSON.stringify(dump)).not.to.contain('secret');
    expect(seen.sort()).to.eql(['ada@secret', 'ben@secret']);
    await db.empty();
    await db.restore(dump);
    expect(await db.contents()).to.eql({ ...JSON.parse(expected), page: [] });
    expect(db.warnings).to.eql([]);
  });

  it('lets two rows trade their keys', async () => {
    const dump = await extract(
      [db.Person],
      emails((email) => (email === 'ada@secret' ? 'ben@secret' : 'ada@secret')),
    );
    await db.empty();
    await db.restore(dump);
    expect((await db.contents()).person.map((row) => row.boss_email)).to.eql(['ben@secret', null]);
  });

  for (const [title, schemas, mask, message] of [
    ['equal keys', ['Person'], emails(() => 'same'), /^Person\.email: .*same/],
    ['a key that is too long', ['Person'], emails((email) => email[0].repeat(31)), /^Person\.email: .*30 characters/],
    ['no key', ['Person'], emails(() => null), /^Person\.email: .*no value/],
    [
      'a rule for a relation in a key',
      ['Purchase'],
      { Purchase: { person: () => 'x' } },
      /^Purchase\.person: .*follows/,
    ],
    [
      "a plain column with the key of a row that it doesn't have",
      ['Letter'],
      emails(() => 'x'),
      /^Letter\.sender: .*not in the extract/,
    ],
  ]) {
    it(`refuses ${title}`, async () => {
      expectPrivate(
        await refusal(
          'INVALID_OPTIONS',
          () =>
            extract(
              schemas.map((name) => db[name]),
              mask,
            ),
          message,
        ),
      );
    });
  }

  it('warns of a text key that has no rule of its own, unless it is a UUID', async () => {
    await extract([db.Person], emails('keep'));
    expect(db.warnings).to.eql([]);
    await extract([db.Person], { '*': 'keep' });
    expect(db.warnings.splice(0).join()).to.match(/key Person\.email is text/);
    await db.insert(`token (id) values ('1b4e28ba-2fa1-11d2-883f-0016d3cca427')`);
    await extract([db.Token], { '*': 'keep' });
    expect(db.warnings).to.eql([]);
  });

  it("warns of an excluded class's text key too, since the references to it stay", async () => {
    for (const [root, exclude] of [
      [db.Purchase, ['Person']],
      [db.Line, ['Person', 'Purchase']],
    ]) {
      await extract([root], { '*': 'keep' }, { exclude });
      expect(db.warnings.splice(0))
        .to.have.length(1)
        .and.match(/key Person\.email is text/);
      await extract([root], emails('keep'), { exclude });
      expect(db.warnings).to.eql([]);
    }
  });

  it('leaves a generated column to the target, if the class has a masked one', async () => {
    const rules = { note: () => 'fake', data: null, words: null };
    const byFunction = (page) => Object.assign(page, { note: 'fake', data: null, words: null });
    expect(JSON.stringify(await extract([db.Page], { '*': 'keep' }))).to.contain('SECRET');
    const dumps = [];
    for (const mask of [{ Page: { ...rules, '*': 'keep' } }, { Page: rules }, byFunction])
      dumps.push(await extract([db.Page], mask));
    expect(JSON.stringify(dumps)).not.to.match(/secret/i);
    await db.empty();
    await db.restore(dumps[0]);
    expect((await db.contents()).page.map(({ shout }) => shout)).to.eql(['FAKE', 'FAKE']);
  });

  it('leaves out a generated column that is made from a reference to a masked key', async () => {
    await db.insert(`badge (id, person_email) values (1, 'ada@secret')`);
    const dump = await extract(
      [db.Badge],
      emails((email) => `${email[0]}@fake`),
    );
    expect(JSON.stringify(dump)).not.to.match(/secret/i);
    await db.empty();
    await db.restore(dump);
    expect((await db.contents()).badge).to.eql([{ id: 1, note: null, person_email: 'a@fake', label: 'A@FAKE' }]);
  });

  if (isPostgres) {
    it('wants a rule for a search vector, and warns of one that a function has left', async () => {
      await refusal(
        'INVALID_OPTIONS',
        () => extract([db.Page], { Page: { note: null, '*': 'keep' } }),
        /^Page\.words: .*search vector/,
      );
      await extract([db.Page], (page) => Object.assign(page, { note: null }));
      expect(db.warnings.join()).to.match(/left Page\.words as it is/);
    });
  }

  const withRules = (rules) => ({ Page: { words: null, '*': 'keep', ...rules } });

  it("doesn't quote what a rule or a function has thrown", async () => {
    const rules = withRules({ note: (note) => BigInt(note) });
    expectPrivate(
      await refusal(
        'INVALID_OPTIONS',
        () => extract([db.Page], rules),
        /^Page\.note: The mask threw SyntaxError at .*masked-keys/,
      ),
    );
    expectPrivate(
      await refusal(
        'INVALID_OPTIONS',
        () => extract([db.Page], async (page) => BigInt(page.note)),
        /^Page: The mask threw/,
      ),
    );
  });

  it("doesn't quote the keys of a JSON value", async () => {
    const mask = withRules({ data: (data) => ({ [Object.keys(data)[0]]: () => {} }) });
    const error = await refusal('UNSUPPORTED_VALUE', () => extract([db.Page], mask), /^Page\.data: /);
    expectPrivate(error);
  });

  it("doesn't quote a key that is made of real values", async () => {
    await db.execute(
      `update page set note = 'secret', words = case id when 1 then 'a' else 'b' end${isPostgres ? '::tsvector' : ''}`,
    );
    const dumps = new DumpService(db.orm, { attrToKey: { Page: ['note', 'words'] } });
    expectPrivate(await refusal('KEY_CONFLICT', () => extract([db.Page], withRules({ words: () => 'x' }), {}, dumps)));
  });

  it('refuses a function that only makes a mask', async () => {
    await refusal('INVALID_OPTIONS', () => extract([db.Page], () => (page) => page), /returned a function.*Call it/);
  });
});
