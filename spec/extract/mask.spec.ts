import { Type } from '@mikro-orm/core';
import { expect } from 'chai';
import { useTables } from '../restore/tables';
import { refusal } from '../support/failure';
import { onAllDatabases, speaksMySql } from '../support/orm';
import { embeddable, embedded, entity, manyToOne, oneToMany, text } from '../support/schemas';

class FirstPart extends Type {
  override convertToJSValue = (text) => text.split('/')[0];
  override getColumnType = () => 'text';
}

onAllDatabases('A mask', (database) => {
  const db = useTables(database, () => {
    class Party {}
    const Base = entity(Party, { mail: { type: 'string' } }, { abstract: true });
    const Place = embeddable(class Place {}, { city: { ...text }, street: { ...text } });
    const Customer = entity(
      class Customer extends Party {},
      {
        phone: { ...text },
        age: { type: 'integer', nullable: true },
        data: { type: 'json', nullable: true },
        vip: { type: 'boolean', nullable: true },
        tier: { enum: true, items: ['gold', 'tin'], nullable: true },
        home: embedded(() => Place, { nullable: true }),
        trips: embedded(() => Place, { array: true, nullable: true }),
        agent: manyToOne(() => Agent, { nullable: true }),
        payerId: { type: 'integer', nullable: true },
        payer: manyToOne(() => Agent, { persist: false, nullable: true }),
        invoices: oneToMany(() => Invoice, { mappedBy: 'customer' }),
      },
      { extends: Base },
    );
    const Agent = entity(
      class Agent extends Party {},
      { code: { type: new FirstPart(), nullable: true } },
      { extends: Base },
    );
    const Invoice = entity('Invoice', {
      customer: manyToOne(() => Customer),
      version: { type: 'integer', version: true },
    });
    return { Base, Place, Customer, Agent, Invoice };
  }, [
    'create table agent (id serial, note text, mail text, code text)',
    `create table customer (id serial, note text, mail varchar(20) not null unique, phone text, age int, data json, vip boolean,
        tier text, home_city text, home_street text, trips json, agent_id int, payer_id int)`,
    'create table invoice (id serial, note text, version int, customer_id int)',
  ]);
  beforeEach(() =>
    db.insert(
      `agent (id, note, mail) values (7, 'secret', 'secret7')`,
      `customer (id, note, mail, phone, age, data, vip, tier, home_city, home_street, trips, agent_id) values
        (1, 'n', 'secret1', 'secret', 30, '{"a":"secret"}', true, 'gold', 'Oslo', 'secret', '[{"city":"Rome","street":"secret"}]', 7),
        (2, null, 'secret2', null, null, null, null, null, null, null, null, null)`,
      `invoice (id, note, version, customer_id) values (5, 'paid', 3, 1)`,
    ),
  );
  const extract = async (mask) => db.dumps.extract(await db.all(db.Customer), { mask, populate: ['invoices'] });
  const onCustomers = (change) => (row) => ('phone' in row ? change(row) : undefined);
  const rules = (own) => ({ Customer: { '*': 'keep', ...own }, '*': 'keep' });

  it('applies rules by class, base class and embeddable, and skips nulls', async () => {
    const dump = await extract({
      Party: { mail: async (_mail, row) => `p${row.id}`, note: null },
      Customer: {
        note: 'keep',
        phone: (phone, row) => `${phone.length} ${row.mail.length}`,
        data: () => ({}),
        home: 'keep',
        'home.street': null,
        'trips.street': () => 'Main',
        '*': 'keep',
      },
      Agent: { code: null },
      Invoice: 'keep',
    });
    expect(JSON.stringify(dump)).not.to.contain('secret');
    await db.empty();
    const [first, second] = (await db.restore(dump)).value;
    expect(first).to.deep.include({ mail: 'p1', note: 'n', phone: '6 7', age: 30, vip: true, tier: 'gold' });
    expect([{ ...first.home }, { ...first.trips[0] }]).to.eql([
      { city: 'Oslo', street: null },
      { city: 'Rome', street: 'Main' },
    ]);
    expect([first.agent.mail, first.agent.note, first.invoices[0].note, second.phone]).to.eql([
      'p7',
      null,
      'paid',
      null,
    ]);
  });

  it('lists each column without a rule, in a form that can be pasted', async () => {
    const { message } = await refusal('INVALID_OPTIONS', () => extract({ Customer: { mail: 'keep', trips: null } }));
    const missing = eval(`({${message.slice(message.indexOf('\n'))}})`);
    const names = Object.entries(missing).flatMap(([name, own]) => Object.keys(own).map((path) => `${name}.${path}`));
    expect(names).to.have.members([
      ...['Agent.note', 'Agent.mail', 'Agent.code', 'Invoice.note', 'Customer.note', 'Customer.phone', 'Customer.age'],
      ...['Customer.data', 'Customer.home.city', 'Customer.home.street'],
    ]);
    // The top '*' covers the other classes only, and a class that a rule has cut off needs none.
    await refusal('INVALID_OPTIONS', () => extract({ Customer: { mail: 'keep' }, '*': 'keep' }), /Customer: \{.*phone/);
    await extract({ Customer: { agent: null, '*': 'keep' }, Invoice: 'keep' });
  });

  for (const [what, name, value, message] of [
    ['null in a required column', 'mail', null, /required/],
    ['text that is too long', 'mail', 'x'.repeat(21), /20 characters/],
    ['a duplicate in a unique column', 'mail', 'same', /unique/],
    ['the real value of another row in a unique column', 'mail', 'secret2', /unique/],
    ['another type', 'age', 'old', /not a number/],
    ['no member of an enum', 'tier', 'lead', /enum/],
    ['text for an embeddable', 'home', 'here', /embeddable/],
    ...(database === 'SQLite' ? [] : [['a number that is too large', 'age', 2 ** 31, /type int/]]),
  ]) {
    it(`refuses ${what}, in both forms`, async () => {
      for (const mask of [
        rules({ [name]: () => value }),
        onCustomers((row) => {
          row[name] = value;
        }),
      ]) {
        expect((await refusal('INVALID_OPTIONS', () => extract(mask), message)).path).to.equal(`Customer.${name}`);
      }
    });
  }

  it('compares unique values as the column does', async () => {
    const mask = rules({ mail: (_mail, { id }) => (id === 1 ? 'a' : 'A') });
    await (speaksMySql(database) ? refusal('INVALID_OPTIONS', () => extract(mask), /unique/) : extract(mask));
  });

  it('keeps the digits of a large number in JSON, or refuses to round them', async () => {
    await db.execute(`update customer set data = '{"a":"secret","n":9007199254740993}' where id = 1`);
    expect(JSON.stringify(await extract(rules({})))).to.contain('9007199254740993');
    expect(JSON.stringify(await extract(rules({ data: () => ({ a: '' }) })))).not.to.match(/900719|"a\\?":\\?"secret/);
    const inPlace = onCustomers((row) => {
      if (row.data) row.data.a = '';
    });
    await refusal('UNSUPPORTED_VALUE', () => extract(inPlace), /Customer\.data: .*digits/);
    await db.execute(`update customer set trips = '[{"city":9007199254740993}]'`);
    await refusal('UNSUPPORTED_VALUE', () => extract(undefined), /Customer\.trips: .*digits/);
  });

  if (database !== 'SQLite') return;
  it('leaves out what a Type does not show of a column, unless a rule keeps it', async () => {
    await db.execute(`update agent set note = null, mail = 'a', code = 'shown/hidden'`);
    const leaks = async (mask) =>
      JSON.stringify(await db.dumps.extract(await db.all(db.Agent), { mask })).includes('hidden');
    const masks = [{ Agent: { code: () => 'shown', '*': 'keep' } }, () => {}, { Agent: 'keep' }, undefined];
    expect(await Promise.all(masks.map(leaks))).to.eql([false, false, true, true]);
  });

  for (const [what, mask, message] of [
    ['an unknown class', { Custmer: 'keep' }, /"Custmer".*Agent, Customer/],
    ['an unknown property', rules({ email: null }), /Customer\.email: .*mail/],
    ['an unknown property of an embeddable', rules({ 'home.zip': null }), /Customer\.home\.zip/],
    ['a collection', rules({ invoices: null }), /Customer\.invoices/],
    ['null for a primary key', rules({ id: null }), /primary key/],
    ['a fixed value', rules({ mail: 'x' }), /\(\) => value/],
    ['an undefined rule', rules({ mail: undefined }), /a function, null or 'keep'/],
    ["a function for '*'", rules({ '*': () => '' }), /only be 'keep'/],
    ['null for a class', { Customer: null }, /must be 'keep', or/],
    ['a list', [], /a function, or an object/],
  ]) {
    it(`refuses rules with ${what} before any query`, async () => {
      const root = db.fork().getReference(db.Customer, 1);
      expect(
        await db.queriesOf(() => refusal('INVALID_OPTIONS', () => db.dumps.extract(root, { mask }), message)),
      ).to.eql([]);
    });
  }

  for (const [what, mask, message] of [
    ['a changed copy', (row) => ({ ...row, mail: 'fake' }), /new object/],
    ['a promise of a patch', async () => ({ mail: 'fake' }), /new object/],
    [
      'a misspelt property',
      onCustomers((row) => {
        row.email = 'fake';
      }),
      /"email"/,
    ],
    [
      'a misspelt property of an embeddable',
      (row) => {
        if (row.home) row.home.stret = '';
      },
      /"home\.stret"/,
    ],
    [
      'the name of a column',
      onCustomers((row) => {
        row.home_street = '';
      }),
      /"home_street"/,
    ],
    [
      'a misspelt property of a related entity',
      (row) => {
        if (row.agent) row.agent.email = '';
      },
      /Agent: .*"email"/,
    ],
    ['a rule that returns nothing', rules({ mail: () => {} }), /Customer\.mail: .*undefined/],
    ['a rule inside what another replaces', rules({ home: null, 'home.city': 'keep' }), /Customer\.home\.city/],
  ]) {
    it(`refuses ${what}`, () => refusal('INVALID_OPTIONS', () => extract(mask), message));
  }

  it('refuses a change to a relation that only reads its key', async () => {
    await db.execute('update customer set payer_id = 7');
    await refusal(
      'INVALID_OPTIONS',
      () =>
        extract(
          onCustomers((row) => {
            row.payer = null;
          }),
        ),
      /Customer\.payer: .*stores its column/,
    );
    expect(
      (
        await extract(
          onCustomers((row) => {
            row.payerId = null;
          }),
        )
      ).__val[0].payerId,
    ).to.equal(null);
  });

  it('lets a function return its entity, a scalar or what it has assigned', async () => {
    for (const change of [
      (row) => Object.assign(row, { data: 1 }),
      (row) => {
        row.data = 1;
        return row.data;
      },
      (row) => {
        row.data = { a: {} };
        return row.data.a;
      },
    ]) {
      expect(JSON.stringify((await extract(onCustomers(change))).__val[0].data)).not.to.contain('secret');
    }
  });
});
