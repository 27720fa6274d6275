import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { Dumpable, DumpService, MemoryStore } from '../../lib';
import { refusal } from '../support/failure';
import { onDatabases } from '../support/orm';
import { embeddable, embedded, entity, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';
import { intoEachFork } from './forks';

const forkOf = (entity) => wrap(entity, true).__em;

describe('Current rows', () => {
  const open = useTemporaryOrms();
  let db, dumps, Other;
  async function start(schemas, options = {}) {
    Other = entity('Other');
    db = await open([...schemas, Other], options);
    dumps = new DumpService(db.orm);
  }
  const each = intoEachFork(
    () => db,
    () => Other,
  );

  each('are read with the filters that the load is given', async (fork) => {
    const filters = { alive: { cond: { note: null }, default: true } };
    const Line = entity('Line', { order: manyToOne(() => Order, { inversedBy: 'lines' }) }, { filters });
    const Order = entity('Order', { lines: oneToMany(() => Line, { mappedBy: 'order' }) }, { filters });
    await start([Order, Line]);
    const order = await saved(db, Order, { lines: [{}, {}] }, { populate: ['lines'] });
    const store = new MemoryStore();
    const loads = [
      [dumps.pack(order, { byReference: true }), {}],
      [dumps.pack(order), { latest: true }],
    ];
    const withRecords = await new DumpService(db.orm, { store }).dump(order.lines[0]);
    await db.execute("update line set note = 'deleted' where id = 2");
    expect((await dumps.load(loads[0][0], { em: fork() })).lines).to.have.length(1);

    await db.execute("update `order` set note = 'deleted'");
    for (const [input, options] of loads) {
      await refusal('MISSING_REFERENCE', () => dumps.load(input, { em: fork(), ...options }), /filter/);
      expect((await dumps.load(input, { em: fork(), ...options, filters: { alive: false } })).lines).to.have.length(2);
    }
    await refusal('MISSING_REFERENCE', () => dumps.load(withRecords, { em: fork() }));
    expect((await dumps.load(withRecords, { em: fork(), filters: false })).order.note).to.equal('deleted');
    await refusal('INVALID_OPTIONS', () => dumps.load(withRecords, { em: fork(), filters: 'alive' }), /em\.find/);
  });

  each('have the properties that dumps exclude, whose edits a dump by reference refuses', async (fork) => {
    const User = Dumpable({ exclude: ['secret'] })(entity('User', { secret: { ...text } }));
    await start([User]);
    const user = await saved(db, User, { secret: 'hush' });
    expect((await dumps.load(dumps.pack(user, { byReference: true }), { em: fork() })).secret).to.equal('hush');
    user.secret = 'edited';
    await refusal('UNSUPPORTED_VALUE', () => dumps.pack(user, { byReference: true }), /User\.secret/);
  });

  each('have had their onLoad hooks once, which an edit does not meet', async (fork) => {
    const seen = [];
    const onLoad = [({ entity }) => seen.push(entity.note)];
    const Note = entity('Note', { title: { ...text } }, { hooks: { onLoad } });
    await start([Note]);
    const draft = dumps.pack(Object.assign(await saved(db, Note, { note: 'old' }), { note: 'ours' }));
    seen.length = 0;
    const copy = await dumps.load(draft, { em: fork(), latest: true });
    expect([seen, copy.note]).to.eql([['old'], 'ours']);
    await forkOf(copy).flush();
    expect(await db.execute('select note from note')).to.eql([{ note: 'ours' }]);
  });

  each('never conflict on a property with onUpdate, nor on a concurrency check that was not edited', async (fork) => {
    const Page = entity('Page', {
      stamp: { ...text, onUpdate: (page) => page.stamp },
      etag: { ...text, concurrencyCheck: true },
    });
    await start([Page]);
    const draft = dumps.pack(
      Object.assign(await saved(db, Page, { stamp: 'old', etag: 'a' }), { stamp: 'ours', etag: 'b' }),
    );
    await db.execute("update page set stamp = 'theirs'");
    await forkOf(await dumps.load(draft, { em: fork(), latest: true })).flush();
    expect(await db.execute('select stamp, etag from page')).to.eql([{ stamp: 'ours', etag: 'b' }]);
  });

  each('show a composite key, an embeddable and an order as a form needs them', async (fork) => {
    const Place = embeddable('Place', { city: { ...text } });
    const Stop = entity('Stop');
    const Trip = entity('Trip', {
      line: { type: 'string', primary: true },
      run: { type: 'integer', primary: true },
      from: embedded(() => Place),
      to: embedded(() => Place, { object: true }),
      stops: manyToMany(() => Stop, { fixedOrder: true }),
    });
    await start([Trip, Stop, Place]);
    const data = { line: 'A', run: 1, from: { city: 'a' }, to: { city: 'a' }, stops: [{}, {}] };
    const ours = await saved(db, Trip, data, { populate: ['stops'] });
    const theirs = await db.fork().findOne(Trip, { line: 'A', run: 1 }, { populate: ['stops'] });
    for (const [trip, city] of [
      [ours, 'b'],
      [theirs, 'c'],
    ]) {
      trip.from.city = city;
      trip.to.city = city;
    }
    ours.stops.set(ours.stops.getItems().reverse());
    theirs.stops.add(forkOf(theirs).create(Stop, {}));
    await forkOf(theirs).flush();

    const { conflicts } = await refusal('EDIT_CONFLICT', () =>
      dumps.load(dumps.pack(ours), { em: fork(), latest: true }),
    );
    const row = { entity: 'Trip', key: { line: 'A', run: 1 } };
    expect(conflicts).to.eql([
      { ...row, property: 'from.city', base: 'a', ours: 'b', theirs: 'c' },
      { ...row, property: 'to', base: { city: 'a' }, ours: { city: 'b' }, theirs: { city: 'c' } },
      { ...row, property: 'stops', base: [1, 2], ours: [2, 1], theirs: [1, 2, 3] },
    ]);
    expect((await db.fork().findOne(Trip, conflicts[0].key)).from.city).to.equal('c');
  });

  it('are read in chunks, whatever their number', async () => {
    const Pair = entity('Pair', { a: { type: 'integer', primary: true }, b: { type: 'integer', primary: true } });
    await start([Pair]);
    await db.fork().insertMany(
      Pair,
      Array.from({ length: 300 }, (_, a) => ({ a, b: 1 })),
    );
    const text = dumps.pack(await db.fork().find(Pair, {}), { byReference: true });
    const { result, queries } = await db.watch(() => dumps.load(text, { em: db.fork() }));
    expect([result.length, queries.length]).to.eql([300, 2]);
  });
});

onDatabases(['PostgreSQL'], 'Current rows', (database) => {
  const open = useTemporaryOrms();

  it("stay in their tenant's schema", async () => {
    const Note = entity('Note', {}, { schema: '*' });
    const db = await open([Note], {}, database);
    await db.execute('drop schema if exists north cascade; create schema north');
    for (const schema of ['north', 'public']) {
      await db.execute(`create table if not exists ${schema}.note (id int primary key, note text)`);
      await db.execute(`insert into ${schema}.note values (1, '${schema}')`);
    }
    const dumps = new DumpService(db.orm);
    const pack = (value) => dumps.pack(value, { byReference: true });
    for (const note of [
      await db.fork({ schema: 'north' }).findOne(Note, 1),
      db.fork({ schema: 'north' }).getReference(Note, 1),
    ]) {
      expect((await dumps.load(pack(note), { em: db.fork() })).note).to.equal('north');
      await refusal('SCHEMA_MISMATCH', () => dumps.load(pack(note), { em: db.fork({ schema: 'public' }) }));
    }
    const common = pack(await db.fork().findOne(Note, 1));
    await refusal('SCHEMA_MISMATCH', () => dumps.load(common, { em: db.fork({ schema: 'north' }) }));
    await db.execute('drop schema north cascade');
  });

  it('come from the primary, since a replica may lag', async () => {
    const Note = entity('Note');
    const replica = await open([Note], { second: true }, database);
    const db = await open(
      [Note],
      { replicas: [{ clientUrl: replica.orm.config.get('clientUrl'), dbName: replica.orm.config.get('dbName') }] },
      database,
    );
    const em = db.fork();
    const note = em.create(Note, { note: 'young' });
    await em.flush();
    expect(await db.fork().findOne(Note, 1)).to.equal(null);
    const dumps = new DumpService(db.orm);
    for (const target of [db.fork(), em]) {
      expect((await dumps.load(dumps.pack(note, { byReference: true }), { em: target })).note).to.equal('young');
    }
  });
});
