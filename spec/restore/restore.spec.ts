import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { failureOf, refusal } from '../support/failure';
import { NODE_ARGS } from '../support/node';
import { onAllDatabases, openOrm } from '../support/orm';
import { contentsOf } from './contents';
import { defineSchool, openSchool, POPULATE } from './school';

onAllDatabases('restore()', (database) => {
  let source, target, dump;
  const restore = (options = {}, input = dump) => target.dumps.restore(input, { em: target.fork(), ...options });
  const column = async (sql) => (await target.execute(sql)).map((row) => Object.values(row)[0]);
  const rowsOf = async (db) => {
    const { course_topics: topics, ...rest } = await contentsOf(db);
    return { ...rest, topics: topics.toSorted((a, b) => a.id - b.id).map((row) => [row.course_id, row.topic_id]) };
  };

  before(async () => {
    source = await openSchool(database);
    target = await openSchool(database, true);
    await source.fill();
    dump = await source.dumps.extract(await source.teacher(), { populate: POPULATE });
  });
  beforeEach(() => target.empty());
  after(() => Promise.all([source?.orm.close(true), target?.orm.close(true)]));

  it('writes cycles, pivots and composite keys as dumped, with no hook and no new version', async () => {
    const em = target.fork();
    const steps = [];
    const { value, ...counts } = await restore({ em, onProgress: (step) => steps.push(step) });
    expect(counts).to.eql({ inserted: 8, updated: 0, skipped: 0 });
    expect(await rowsOf(target)).to.eql(await rowsOf(source));
    expect([steps[0], steps.at(-1)]).to.eql([
      { done: 0, total: 8 },
      { done: 8, total: 8 },
    ]);
    expect(value).to.equal(em.getReference(target.Teacher, 7)).and.to.include({ mentor: value, version: 5 });
    expect(value.courses[0].topics.getItems().map(({ note }) => note)).to.eql(['first', 'second']);
    expect(await target.queriesOf(() => em.flush())).to.eql([]);
  });

  it('leaves free keys for later entities', async () => {
    await restore();
    const em = target.fork();
    const room = em.create(target.Room, {});
    await em.flush();
    expect(room.id).to.be.above(5);
  });

  it('makes every foreign key follow new keys of each origin', async () => {
    await target.fill();
    await target.execute(`update teacher set email = 'other@example.org'`);
    if (database === 'PostgreSQL')
      for (const table of ['room', 'teacher', 'course']) await target.execute(`select setval('${table}_id_seq', 50)`);
    expect(await restore({ keys: 'new' })).to.include({ inserted: 8 });

    const teacher = await target.teacher({ populate: [...POPULATE, 'courses.seats'] });
    const [course] = teacher.courses;
    expect(teacher).to.include({ mentor: teacher, favourite: course, version: 5 });
    expect([teacher.id === 7, course.id === 3]).to.eql([false, false]);
    expect(
      await column(
        `select note from room where id > 5 and id in (${course.room}, ${teacher.desks[0].room.id}) order by note`,
      ),
    ).to.eql(['attic', 'cellar']);
    expect(await column(`select note from room where id = ${course.room}`)).to.eql(['attic']);
    expect(course.topics.getItems().map(({ id, note }) => [id.length, note])).to.eql([
      [36, 'first'],
      [36, 'second'],
    ]);
    expect([course.pupils[0].id.length, course.seats[0].note]).to.eql([36, 'front']);
  });

  const OUTCOMES = [
    ['keep', 'skip', { inserted: 7, skipped: 1 }, 'Old'],
    ['keep', 'update', { inserted: 7, updated: 1 }, 'Ada'],
    ['new', 'skip', { inserted: 7, skipped: 1 }, 'Old'],
    ['new', 'update', { inserted: 7, updated: 1 }, 'Ada'],
  ];
  const insertTeacher = async (keys) => {
    const id = keys === 'keep' ? 7 : 9000;
    await target.execute(`insert into teacher (id, note, email, version) values (${id}, 'Old', 'ada@example.org', 2)`);
    return id;
  };
  for (const [keys, existing, counts, note] of OUTCOMES) {
    it(`links to a matched row with keys: '${keys}' and existing: '${existing}'`, async () => {
      const id = await insertTeacher(keys);
      const result = await restore({ keys, existing });
      expect(result).to.include(counts);
      expect(result.value).to.include({ id, note, version: note === 'Old' ? 2 : 5 });
      expect(result.value.courses).to.have.length(1);
      expect([await column('select note from teacher'), await column('select teacher_id from course')]).to.eql([
        [note],
        [id],
      ]);
    });
  }
  for (const keys of ['keep', 'new']) {
    it(`names a matched row with keys: '${keys}'`, async () => {
      const id = await insertTeacher(keys);
      await refusal('ROW_EXISTS', () => restore({ keys }), new RegExp(`"Teacher:${id}".*existing: 'skip'`));
      expect(await column('select id from room')).to.eql([]);
    });
  }

  it('overwrites the collections of a matched row, and the entity that the fork holds', async () => {
    await target.fill();
    await target.execute(`insert into topic (id) values ('c')`);
    await target.execute(`insert into course_topics (course_id, topic_id) values (3, 'c')`);
    await target.execute(`update course set note = 'Old'`);
    const em = target.fork();
    const course = await em.findOneOrFail(target.Course, 3, { populate: ['topics'] });
    await restore({ em, existing: 'update' });
    expect([course.note, course.topics.getIdentifiers()]).to.eql(['Maths', ['b', 'a']]);
    expect([
      await column('select topic_id from course_topics order by id'),
      await column('select note from seat'),
    ]).to.eql([['b', 'a'], ['front']]);
  });

  it('writes nothing if it fails half-way, also inside a transaction that goes on', async () => {
    const before = await contentsOf(target);
    const onProgress = ({ done }) => expect(done).to.be.below(5);
    expect((await failureOf(() => restore({ onProgress }))).name).to.equal('AssertionError');
    await target.fork().transactional((em) => failureOf(() => restore({ em, onProgress })));
    expect(await contentsOf(target)).to.eql(before);
  });

  it('is undone with the running transaction, and flushes none of its work', async () => {
    const em = target.fork();
    await em.begin();
    em.create(target.Room, { id: 99 });
    expect((await restore({ em })).value.id).to.equal(7);
    expect(await em.execute('select id from room where id = 99')).to.eql([]);
    await em.rollback();
    expect(await column('select id from teacher')).to.eql([]);
  });

  it('writes nothing if its process is killed half-way', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
    const place =
      database === 'SQLite' ? { dbName: join(folder, 'school.db') } : { clientUrl: target.orm.config.get('clientUrl') };
    const db = await openOrm(database, {
      entities: Object.values(defineSchool()),
      keepData: database !== 'SQLite',
      ...place,
    });
    try {
      const args = [join(__dirname, 'killed.ts'), JSON.stringify({ database, place, dump })];
      const [, signal] = await once(spawn(process.execPath, [...NODE_ARGS, ...args], { stdio: 'inherit' }), 'exit');
      expect(signal).to.equal('SIGKILL');
      expect(Object.values(await contentsOf(db)).flat()).to.eql([]);
    } finally {
      await db.orm.close(true);
      rmSync(folder, { recursive: true });
    }
  });

  it('evicts the old and the new keys of overwritten rows, after the real commit', async () => {
    await target.fill();
    await target.execute(`update teacher set email = 'old@example.org'`);
    const keys = ['Teacher:old@example.org', '#dump#Teacher:old@example.org', 'Teacher:ada@example.org', 'Course:3'];
    target.store.setMany([...keys, 'Course:4'].map((key) => [key, 'stale']));
    await target.fork().transactional(async (em) => {
      await restore({ em, existing: 'update' });
      expect(target.store.getMany(keys)).to.eql(keys.map(() => 'stale'));
    });
    expect(target.store.getMany([...keys, 'Course:4']).filter(Boolean)).to.eql(['stale']);
  });

  it('takes a bare reference only if the database has its row, and the keys are kept', async () => {
    const packed = source.dumps.pack(await source.fork().findOneOrFail(source.Course, 3));
    const error = await refusal('MISSING_REFERENCE', () => restore({}, packed), /"Teacher:7"/);
    expect(error.path).to.equal('Course.teacher');
    await insertTeacher('keep');
    await refusal('MISSING_REFERENCE', () => restore({}, packed), /"Room:4"/);
    await target.execute('insert into room (id) values (4)');
    await refusal('MISSING_REFERENCE', () => restore({ keys: 'new' }, packed), /another row/);
    expect(await restore({}, packed)).to.include({ inserted: 1 });
  });

  it('inserts new entities beside kept keys', async () => {
    const em = source.fork();
    const saved = await em.find(source.Room, {});
    const rooms = [em.create(source.Room, { note: 'new' }), ...saved];
    const { value } = await restore({}, source.dumps.pack([...rooms, em.create(source.Topic, {})]));
    expect([value[0].id, value[0].note, value[3].id.length]).to.eql([6, 'new', 36]);
  });
});
