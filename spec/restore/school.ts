import { randomUUID } from 'node:crypto';
import { Dumpable, DumpService, MemoryStore } from '../../lib';
import { openOrm } from '../support/orm';
import { embeddable, embedded, entity, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';

/** A school with a cycle, a natural key, a pivot entity, a composite key, and keys of each origin. */
export function defineSchool() {
  const Desk = embeddable(class Desk {}, { room: manyToOne(() => Room, { nullable: true }) });
  const Room = entity('Room');
  const Teacher = entity('Teacher', {
    email: { type: 'string', unique: true },
    version: { type: 'integer', version: true },
    touched: { ...text, onUpdate: () => 'by hook' },
    mentor: manyToOne(() => Teacher, { nullable: true }),
    favourite: manyToOne(() => Course, { nullable: true }),
    desks: embedded(() => Desk, { array: true, nullable: true }),
    courses: oneToMany(() => Course, { mappedBy: 'teacher' }),
  });
  const Course = entity('Course', {
    teacher: manyToOne(() => Teacher),
    room: manyToOne(() => Room, { mapToPk: true, nullable: true }),
    topics: manyToMany(() => Topic, { owner: true, fixedOrder: true }),
    pupils: manyToMany(() => Pupil, { owner: true, pivotEntity: () => Seat }),
    seats: oneToMany(() => Seat, { mappedBy: 'course' }),
  });
  const Topic = entity('Topic', { id: { type: 'string', primary: true, onCreate: () => randomUUID() } });
  const Pupil = entity(
    class Pupil {
      id = randomUUID();
    },
    { id: { type: 'string', primary: true } },
  );
  const Seat = entity('Seat', {
    course: manyToOne(() => Course, { primary: true, inversedBy: 'seats' }),
    pupil: manyToOne(() => Pupil, { primary: true }),
  });
  return { Teacher: Dumpable({ keyFrom: ['email'] })(Teacher), Course, Room, Topic, Pupil, Seat, Desk };
}

export const POPULATE = ['courses.topics', 'courses.pupils'];

const ROWS = [
  `room (id, note) values (4, 'attic'), (5, 'cellar')`,
  `teacher (id, note, email, version, desks) values (7, 'Ada', 'ada@example.org', 5, '[{"room_id":5}]')`,
  `course (id, note, teacher_id, room_id) values (3, 'Maths', 7, 4)`,
  `topic (id, note) values ('b', 'first'), ('a', 'second')`,
  `course_topics (course_id, topic_id) values (3, 'b'), (3, 'a')`,
  `pupil (id, note) values ('p', 'Pia')`,
  `seat (course_id, pupil_id, note) values (3, 'p', 'front')`,
];

export async function openSchool(database, second = false) {
  const schemas = defineSchool();
  const db = await openOrm(database, { entities: Object.values(schemas), second });
  const store = new MemoryStore();
  const tables = ['seat', 'pupil', 'course_topics', 'topic', 'course', 'teacher', 'room'];
  return {
    ...db,
    ...schemas,
    store,
    dumps: new DumpService(db.orm, { store }),
    teacher: (options = {}) => db.fork().findOneOrFail(schemas.Teacher, { email: 'ada@example.org' }, options),
    async empty() {
      store.clear();
      await db.execute('update teacher set mentor_id = null, favourite_id = null');
      for (const table of tables) await db.execute(`delete from ${table}`);
    },
    async fill() {
      for (const rows of ROWS) await db.execute(`insert into ${rows}`);
      await db.execute('update teacher set mentor_id = 7, favourite_id = 3');
    },
  };
}
