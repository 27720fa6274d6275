import { expect } from 'chai';
import { refusal } from '../support/failure';
import { onDatabases } from '../support/orm';
import { needsPostgres } from '../support/postgres';
import { entity, manyToOne } from '../support/schemas';
import { useTables } from './tables';

const ONE_CONNECTION = { pool: { min: 1, max: 1 } };
const date = () => ({ type: 'Date', nullable: true });

function useTimeZones() {
  const { TZ } = process.env;
  afterEach(() => {
    if (TZ === undefined) delete process.env.TZ;
    else process.env.TZ = TZ;
  });
}

onDatabases(['PostgreSQL', 'MariaDB'], 'A copy between processes in two time zones', (database) => {
  const zoneless = database === 'MariaDB' ? 'datetime(6)' : 'timestamp';
  const db = useTables(
    database,
    () => {
      const Shift = entity('Shift', { at: { type: 'Date', primary: true } });
      return {
        Shift,
        Thing: entity('Thing', { at: date(), day: date(), shift: manyToOne(() => Shift, { nullable: true }) }),
      };
    },
    [
      `create table shift (at ${zoneless} primary key, note text)`,
      `create table thing (id serial, note text, at ${zoneless}, day date, shift_at ${zoneless})`,
    ],
    { forceUtcTimezone: false },
  );
  useTimeZones();
  const texts = () =>
    db.execute(
      `select concat(at, ' ', day, ' ', shift_at) as text from thing union all select concat(at) from shift order by 1`,
    );

  for (const [from, to] of [
    ['Asia/Tokyo', 'America/New_York'],
    ['America/New_York', 'UTC'],
    ['UTC', 'Europe/Berlin'],
  ]) {
    it(`keeps the digits of a date, from ${from} to ${to}`, async () => {
      // New York and Berlin each skip one of these hours, and New York repeats one.
      await db.insert(
        `shift (at) values ('2024-07-01 08:00:00')`,
        `thing (id, at, day, shift_at) values (1, '2024-01-15 23:30:00.123456', '2024-01-15', '2024-07-01 08:00:00'),
          (2, '2024-03-10 02:30:00', '2024-03-10', '2024-07-01 08:00:00'), (3, '2024-03-31 02:30:00.000001', '2024-03-31', '2024-07-01 08:00:00'),
          (4, '2024-11-03 01:30:00', '1999-12-31', '2024-07-01 08:00:00')`,
      );
      const before = await texts();
      process.env.TZ = from;
      const dump = await db.dumps.extract([1, 2, 3, 4].map((id) => db.fork().getReference(db.Thing, id)));
      await db.empty();
      process.env.TZ = to;
      await db.restore(dump);
      expect(await texts()).to.eql(before);
    });
  }
});

onDatabases(['MariaDB'], 'A copy between sessions with another time_zone', (database) => {
  const db = useTables(
    database,
    () => ({
      Thing: entity('Thing', { at: date(), text: { type: 'string', nullable: true }, plain: date() }),
      Tick: entity('Tick', { at: { type: 'Date', primary: true } }),
    }),
    [
      'create table thing (id serial, note text, at timestamp(6) null, text timestamp null, plain datetime)',
      'create table tick (at timestamp primary key, note text)',
    ],
    ONE_CONNECTION,
  );

  it('keeps the instant of a timestamp, and the digits of a datetime', async () => {
    const raw = () =>
      db.execute(
        'select concat_ws(0, unix_timestamp(at), unix_timestamp(text), plain) as text from thing union all select unix_timestamp(at) from tick',
      );
    await db.execute(`set time_zone = '+09:00'`);
    await db.insert(
      `thing values (1, null, '2024-03-04 10:00:00.000001', '2024-03-04 11:00:00', '2024-03-04 12:00:00')`,
      `tick values ('2024-03-04 13:00:00', null)`,
    );
    const before = await raw();
    const dump = await db.dumps.extract([await db.all(db.Thing), await db.all(db.Tick)]);
    await db.empty();
    await db.execute(`set time_zone = '-05:00'`);
    await db.restore(dump);
    expect(await raw()).to.eql(before);
    const again = await db.queriesOf(() => db.restore(dump, { existing: 'update' }));
    expect(again.filter((sql) => sql.startsWith('update'))).to.eql([]);
  });

  // These are 02:30 twice in Berlin, and 01:30 twice in New York. They are ambiguous only on a server in such a zone.
  it("keeps both instants of an hour that the server's own zone repeats, and leaves the session its zone", async () => {
    const epochs = [1729989000, 1729992600, 1730611800, 1730615400];
    await db.execute(`set time_zone = '+00:00'`);
    await db.insert(...epochs.map((epoch) => `thing (at) values (from_unixtime(${epoch}))`));
    await db.execute(`set time_zone = 'SYSTEM'`);
    const dump = await db.dumps.extract(await db.all(db.Thing));
    await db.empty();
    await db.restore(dump, { verify: 'strict' });
    const rows = await db.execute('select unix_timestamp(at) as epoch, @@time_zone as zone from thing order by id');
    expect(rows.map(({ epoch, zone }) => [Number(epoch), zone])).to.eql(epochs.map((epoch) => [epoch, 'SYSTEM']));
  });
});

for (const database of ['PostgreSQL', 'SQLite']) {
  onDatabases(['MariaDB'], `A copy between ${database} and a timestamp`, () => {
    const isPostgres = database === 'PostgreSQL';
    const define = () => ({
      Thing: entity('Thing', { at: date(), text: { type: 'string', nullable: true }, plain: date() }),
      Tick: entity('Tick', { at: { type: 'Date', primary: true } }),
    });
    const tablesWith = (instant, plain = instant) => [
      `create table thing (id serial, note text, at ${instant} null, text ${instant} null, plain ${plain} null)`,
      `create table tick (at ${instant} primary key, note text)`,
    ];
    const options = { forceUtcTimezone: true };
    if (isPostgres) needsPostgres();
    const maria = useTables('MariaDB', define, tablesWith('timestamp(6)'), { ...options, ...ONE_CONNECTION });
    const other = useTables(
      database,
      define,
      isPostgres ? tablesWith('timestamptz', 'timestamp') : tablesWith('datetime'),
      options,
    );
    const extract = async (db) => db.dumps.extract([await db.all(db.Thing), await db.all(db.Tick)]);
    const epochs = async (db, sql) =>
      (await db.execute(`select ${sql} as epoch from thing union all select ${sql} from tick order by 1`)).map(
        ({ epoch }) => Number(epoch),
      );

    it("keeps its instant, whatever MariaDB's time_zone is", async () => {
      const epoch = isPostgres ? 1700000000.123456 : 1700000000.123;
      await maria.execute(`set time_zone = '+05:00'`);
      await maria.insert(
        `thing values (1, null, from_unixtime(${epoch}), from_unixtime(1700000001), '2024-03-04 12:00:00')`,
        'tick values (from_unixtime(1700000002), null)',
      );
      await other.restore(await extract(maria));
      expect(await epochs(other, isPostgres ? 'extract(epoch from at)' : 'at / 1000.0')).to.eql([epoch, 1700000002]);
      if (!isPostgres) return;
      expect(await other.execute('select extract(epoch from text)::int as text, plain::text from thing')).to.eql([
        { text: 1700000001, plain: '2024-03-04 12:00:00' },
      ]);
    });

    it("gives it the instant, or warns that the session's time_zone is not the ORM's", async () => {
      await other.insert(`thing (id, at) values (1, ${isPostgres ? 'to_timestamp(1700000000)' : 1700000000000})`);
      const dump = await extract(other);
      await maria.execute(`set time_zone = '+00:00'`);
      await maria.restore(dump);
      expect(await epochs(maria, 'unix_timestamp(at)')).to.eql([1700000000]);
      expect(maria.warnings).to.eql([]);
      await maria.empty();
      await maria.execute(`set time_zone = '+05:00'`);
      await maria.restore(dump);
      expect(maria.warnings.join()).to.match(/timestamp thing\.at has other instants/);
    });
  });
}

onDatabases(['MariaDB'], 'A value near the size of a packet', (database) => {
  const db = useTables(database, () => ({ Staff: entity('Staff', { picture: { type: 'blob', nullable: true } }) }), [
    'create table staff (id serial, note text, picture longblob)',
  ]);
  const extractWith = async (share) => {
    await db.insert(`staff (id, picture) values (1, repeat('x', @@max_allowed_packet * ${share}))`);
    const [{ digest }] = await db.execute('select md5(picture) as digest from staff');
    const dump = await db.dumps.extract(db.fork().getReference(db.Staff, 1));
    await db.empty();
    return { dump, digest };
  };

  it('is copied if its statement fits', async () => {
    const { dump, digest } = await extractWith(0.3);
    await db.restore(dump);
    expect(await db.execute('select md5(picture) as digest from staff')).to.eql([{ digest }]);
  });

  it('is refused by name otherwise, and never written as null', async () => {
    const { dump } = await extractWith(0.55);
    await refusal(
      'UNSUPPORTED_VALUE',
      () => db.restore(dump, { verify: false }),
      /^Staff\.picture: .*max_allowed_packet/,
    );
    expect((await db.contents()).staff).to.eql([]);
  });
});

onDatabases(['PostgreSQL'], 'A copy between sessions that print values otherwise', (database) => {
  const ODD = `set datestyle = 'SQL, DMY'; set intervalstyle = 'sql_standard'; set extra_float_digits = -5; set bytea_output = 'escape'`;
  const db = useTables(
    database,
    () => ({
      Thing: entity('Thing', {
        at: date(),
        day: { type: 'date' },
        span: { type: 'string' },
        ratio: { type: 'double' },
        data: { type: 'blob' },
      }),
    }),
    ['create table thing (id serial, note text, at timestamptz, day date, span interval, ratio float8, data bytea)'],
    ONE_CONNECTION,
  );
  const raw = async () => {
    await db.execute('reset all');
    return db.execute('select thing::text from thing');
  };
  let before;
  beforeEach(async () => {
    await db.insert(
      `thing values (1, null, '2024-03-04 10:00:00.000001Z', '2024-03-04', '-1 day -02:00', 0.1234567890123456, '\\x00ff')`,
    );
    before = await raw();
    await db.execute(ODD);
  });
  afterEach(() => db.execute('reset all'));

  for (const target of ['reset all', ODD]) {
    it(`keeps 4 March, into a session with ${target === ODD ? 'the same' : 'the usual'} settings`, async () => {
      const dump = await db.dumps.extract(db.fork().getReference(db.Thing, 1));
      await db.empty();
      await db.execute(target);
      await db.restore(dump);
      expect(await raw()).to.eql(before);
    });
  }

  it('leaves a running transaction its settings', async () => {
    await db.fork().transactional(async (em) => {
      expect((await db.dumps.extract(em.getReference(db.Thing, 1))).day).to.equal('2024-03-04');
      expect(await em.execute('select day::text from thing')).to.eql([{ day: '04/03/2024' }]);
    });
  });
});
