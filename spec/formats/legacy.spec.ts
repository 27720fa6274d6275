import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { Deserializer, Dumpable, DumpService, MemoryStore } from '../../lib';
import { refusal } from '../support/failure';
import { openOrm } from '../support/orm';
import { entity, manyToOne, oneToMany, text } from '../support/schemas';

const model = (__class, fields) => ({ __type: 'model', __class, ...fields });
const link = (__class, __ref, __val?) => ({ __type: 'relationship', __class, __ref, ...(__val && { __val }) });

describe('A document of dump-sqlmodel', () => {
  const Teacher = Dumpable({ keyFrom: ['name'] })(
    entity('Teacher', { name: { ...text }, rooms: oneToMany(() => Classroom, { mappedBy: 'teacher' }) }),
  );
  const Classroom = entity('Classroom', {
    teacher: manyToOne(() => Teacher, { nullable: true }),
    pupils: oneToMany(() => Pupil, { mappedBy: 'classroom' }),
  });
  const Pupil = entity('Pupil', {
    createdAt: { type: 'Date', nullable: true },
    points: { type: 'bigint', nullable: true },
    classroom: manyToOne(() => Classroom, { fieldName: 'class_id', nullable: true }),
  });
  const pupil = (more = {}) =>
    model('Pupil', { id: 7, class_id: 3, classroom: link('Classroom', 'Classroom:3'), ...more });
  const records = {
    'Classroom:3': model('Classroom', {
      id: 3,
      note: 'kept',
      teacher_id: 5,
      teacher: link('Teacher', 'Teacher:Ada'),
      pupils: [link('Pupil', 'Pupil:7')],
    }),
    'Teacher:Ada': model('Teacher', { id: 5, name: 'Ada', rooms: [link('Classroom', 'Classroom:3')] }),
  };
  let db, em, store, dumps;

  before(async () => {
    db = await openOrm('SQLite', { entities: [Teacher, Classroom, Pupil] });
    await db.execute(`insert into teacher (id, name, note) values (5, 'Ada', 'row')`);
    await db.execute(`insert into classroom (id, teacher_id, note) values (3, 5, 'row')`);
  });
  beforeEach(() => {
    [em, store] = [db.fork(), new MemoryStore()];
    dumps = new DumpService(db.orm, { store });
  });
  afterEach(async () => expect([await db.queriesOf(() => em.flush()), db.warnings]).to.eql([[], []]));
  after(() => db.orm.close(true));

  it('matches fields by column name, cuts microseconds and takes a foreign key as a reference', async () => {
    const copy = await dumps.load(
      model('Pupil', { id: 7, points: 12, class_id: 3, created_at: { __type: 'datetime', __val: 1767225600.123999 } }),
      { em },
    );
    expect([copy.createdAt.toISOString(), copy.points, copy.classroom.id]).to.eql(['2026-01-01T00:00:00.123Z', 12n, 3]);
    expect(wrap(copy.classroom).isInitialized()).to.equal(false);
  });

  it('loads a self-contained one with its cycles, and no query', async () => {
    const classroom = { ...records['Classroom:3'], teacher: link('Teacher', 'Teacher:Ada', records['Teacher:Ada']) };
    const { result: copy, queries } = await db.watch(() =>
      dumps.load(pupil({ classroom: link('Classroom', 'Classroom:3', classroom) }), { em }),
    );
    expect([copy.classroom.pupils[0] === copy, copy.classroom.teacher.rooms[0] === copy.classroom, queries]).to.eql([
      true,
      true,
      [],
    ]);
  });

  it('knows its root by a custom key', async () => {
    const room = model('Classroom', { id: 3, teacher: link('Teacher', 'Teacher:Ada') });
    const document = model('Teacher', { id: 5, name: 'Ada', rooms: [link('Classroom', 'Classroom:3', room)] });
    const copy = dumps.loadSync(document, { em });
    expect(copy.rooms[0].teacher).to.equal(copy);
  });

  for (const [maxDepth, expected] of [
    [1, []],
    [2, ['Classroom:3']],
    [undefined, ['Classroom:3', 'Teacher:Ada']],
  ]) {
    it(`follows references level by level, up to maxDepth ${maxDepth}`, () => {
      const asked: string[] = [];
      const copy = new Deserializer({ em, maxDepth, getRef: (key) => (asked.push(key), records[key]) }).deserialize(
        pupil(),
      );
      expect(asked).to.eql(expected);
      expect([copy.classroom.note, copy.classroom.teacher?.name]).to.eql([expected[0] && 'kept', expected[1] && 'Ada']);
    });
  }

  it('falls back to the database, by a custom key where it has no foreign key', async () => {
    const copy = await dumps.load(model('Classroom', { id: 3, teacher: link('Teacher', 'Teacher:Ada') }), { em });
    expect([copy.teacher.id, copy.teacher.note]).to.eql([5, 'row']);
    expect((await dumps.load(pupil(), { em: db.fork() })).classroom.note).to.equal('row');
    await refusal('MISSING_REFERENCE', () =>
      dumps.load(model('Classroom', { id: 4, teacher: link('Teacher', 'Teacher:Bob') }), { em }),
    );
  });

  it('takes a list of models, one row that is given twice, and a null key as new', async () => {
    store.setMany(Object.entries(records).map(([key, record]) => [key, JSON.stringify(record)]));
    const [first, again, unsaved] = await dumps.load([pupil(), pupil(), model('Pupil', { id: null, class_id: null })], {
      em,
    });
    expect([first === again, first.classroom.note, wrap(unsaved, true).isManaged(), unsaved.classroom]).to.eql([
      true,
      'kept',
      false,
      null,
    ]);
  });
});
