import { expect } from 'chai';
import { DumpService } from '../../lib';
import { useTables } from '../restore/tables';
import { refusal } from '../support/failure';
import { isAtLeast, onAllDatabases } from '../support/orm';
import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

onAllDatabases('A mask, along foreign keys that only the database knows', (database) => {
  const key = () => ({ type: 'string', primary: true });
  const to = (column, parent) => `foreign key (${column}) references ${parent}`;
  const CARDS = {
    SQLite: "json generated always as (json_object('name', note))",
    PostgreSQL: `jsonb generated always as (('{"name":"' || note || '"}')::jsonb) stored`,
    MariaDB: "json generated always as (json_object('name', note)) virtual",
  };
  const db = useTables(database, () => {
    const Person = entity('Person', { code: key(), email: { ...text, unique: true } });
    const Clerk = entity('Clerk', { code: key() });
    const Card = embeddable(class Card {}, { name: { ...text } });
    const byEmail = isAtLeast('7.0')
      ? manyToOne(() => Person, { targetKey: 'email', fieldName: 'email', mapToPk: true })
      : { ...text, fieldName: 'email' };
    return {
      Person,
      Clerk,
      Card,
      Payslip: entity('Payslip', { code: key() }),
      Desk: entity('Desk', { clerk: manyToOne(() => Clerk), sign: { ...text } }),
      Locker: entity('Locker', { holder: { ...text } }),
      Pass: entity('Pass', { holder: { ...text } }),
      Visit: entity('Visit', { holder: { ...text } }),
      Mail: entity('Mail', { email: { ...text } }),
      Photo: entity('Photo', { owner: byEmail }),
      Page: entity('Page', { card: embedded(() => Card, { object: true, nullable: true }) }),
      Account: entity('Account', { id: { type: 'bigint', primary: true } }),
      Fee: entity('Fee', { account: { type: 'integer' } }),
    };
  }, [
    'create table person (code varchar(30) primary key, note text, email varchar(30) unique)',
    `create table clerk (code varchar(30) primary key, note text, ${to('code', 'person (code)')})`,
    `create table payslip (code varchar(30) primary key, note text, ${to('code', 'clerk (code)')})`,
    'create table desk (id serial, note text, clerk_code varchar(30), sign text generated always as (upper(clerk_code)) stored)',
    `create table pass (id serial, note text, holder varchar(30) unique, ${to('holder', 'person (code)')})`,
    `create table visit (id serial, note text, holder varchar(30), ${to('holder', 'pass (holder)')})`,
    `create table mail (id serial, note text, email varchar(30), ${to('email', 'person (email)')})`,
    `create table unmapped (code varchar(30) primary key, ${to('code', 'person (code)')})`,
    `create table locker (id serial, note text, holder varchar(30), ${to('holder', 'unmapped (code)')})`,
    'create table photo (id serial, note text, email varchar(30))',
    `create table page (id serial, note text, card ${CARDS[database]})`,
    'create table account (id bigint primary key, note text)',
    `create table fee (id serial, note text, account bigint, ${to('account', 'account (id)')})`,
  ]);
  beforeEach(async () => {
    await db.insert(
      "person values ('secret', null, 'ada@hidden')",
      "clerk values ('secret', null)",
      "payslip values ('secret', null)",
      "desk (id, clerk_code) values (1, 'secret')",
      "unmapped values ('secret')",
      "locker values (1, null, 'secret')",
      "pass values (1, null, 'secret')",
      "visit values (1, null, 'secret')",
      "mail values (1, null, 'ada@hidden')",
      "photo values (1, null, 'ada@hidden')",
      "page (id, note) values (1, 'hidden')",
      'account values (555123, null)',
      'fee values (1, null, 555123)',
    );
    db.warnings.splice(0);
  });
  const extract = async (names, mask, options = {}) => {
    const rows = await Promise.all(names.map((name) => db.all(db[name])));
    return db.dumps.extract(rows.flat(), { mask: { ...mask, '*': 'keep' }, ...options });
  };
  const copied = async (dump, sql) => {
    expect(JSON.stringify(dump)).not.to.match(/secret|555123/i);
    await db.empty();
    await db.restore(dump);
    return (await db.execute(sql)).map((row) => Object.values(row).map(String));
  };
  const CODES = { Person: { code: () => 'fake', '*': 'keep' } };
  const EMAILS = { Person: { email: () => 'ada@fake', code: () => 'fake', note: null } };

  it('follows a key through a chain of them, and into a generated column at its end', async () => {
    const dump = await extract(['Payslip', 'Visit', 'Desk', 'Pass', 'Clerk', 'Person'], CODES);
    expect(db.warnings).to.eql([]);
    expect(await copied(dump, 'select code, holder, sign from payslip, visit, desk')).to.eql([
      ['fake', 'fake', 'FAKE'],
    ]);
  });

  it('refuses a chain of which the extract lacks a link', async () => {
    await refusal(
      'INVALID_OPTIONS',
      () => extract(['Payslip', 'Person'], CODES),
      /^Payslip\.code: .*Clerk.*not in the extract/,
    );
    await refusal(
      'INVALID_OPTIONS',
      () => extract(['Desk'], CODES, { exclude: [db.Clerk] }),
      /^Desk\.clerk: .*excluded Clerk/,
    );
  });

  it('refuses a chain through a table that has no class', async () => {
    await refusal('INVALID_OPTIONS', () => extract(['Locker', 'Person'], CODES), /^Locker\.holder: .*has no class/);
  });

  it('refuses to keep a copy of a masked column that is no primary key, and takes one that is masked alike', async () => {
    for (const names of [['Mail'], ['Mail', 'Person']]) {
      await refusal('INVALID_OPTIONS', () => extract(names, EMAILS), /^Mail\.email: .*email of a Person/);
    }
    const dump = await extract(['Mail', 'Person'], { ...EMAILS, Mail: { email: () => 'ada@fake', note: null } });
    expect(await copied(dump, 'select email from mail')).to.eql([['ada@fake']]);
  });

  it('refuses the masked target key of an excluded row', async function () {
    if (!isAtLeast('7.0')) this.skip();
    const mask = { Person: { email: () => 'ada@fake', '*': 'keep' } };
    await refusal(
      'INVALID_OPTIONS',
      () => extract(['Photo'], mask, { exclude: [db.Person] }),
      /^Photo\.owner: .*excluded Person/,
    );
  });

  it('gives a reference the type of its own property', async () => {
    const dump = await extract(['Fee', 'Account'], { Account: { id: () => 7n, note: null } });
    expect(await copied(dump, 'select account from fee')).to.eql([['7']]);
  });

  it('leaves out a generated column that is mapped as an embeddable', async () => {
    const dump = await extract(['Page'], { Page: { note: () => 'fake' } });
    expect(JSON.stringify(dump)).not.to.contain('hidden');
    await copied(dump, 'select id from page');
    expect((await db.all(db.Page))[0].card.name).to.equal('fake');
  });
});

describe('A mask, along relations', () => {
  const open = useTemporaryOrms();

  it("follows a subclass's key through a key that is a relation to its base", async () => {
    const columns = { code: { type: 'string', primary: true }, kind: { type: 'string' } };
    const Person = entity(class Person {}, columns, { discriminatorColumn: 'kind' });
    const Clerk = entity(class Clerk extends Person.meta.class {}, {}, { extends: Person });
    const Profile = entity('Profile', { person: manyToOne(() => Person, { primary: true }) });
    const Photo = entity('Photo', { profile: manyToOne(() => Profile, { mapToPk: true }) });
    const db = await open([Person, Clerk, Profile, Photo], { keepData: true });
    // These have no foreign keys, so only the mapping tells what refers to what.
    await db.execute('create table person (code text primary key, note text, kind text)');
    await db.execute('create table profile (person_code text primary key, note text)');
    await db.execute('create table photo (id integer primary key, note text, profile_person_code text)');
    await db.execute("insert into person (code, kind) values ('secret', 'clerk')");
    await db.execute("insert into profile (person_code) values ('secret')");
    await db.execute("insert into photo (id, profile_person_code) values (1, 'secret')");
    const mask = { Clerk: { code: () => 'fake', '*': 'keep' }, '*': 'keep' };
    const dump = await new DumpService(db.orm).extract(await db.fork().find(Photo, {}), { mask });
    expect(JSON.stringify(dump)).to.contain('fake').but.not.contain('secret');
  });
});
