// The entities of the examples and the docs, and an in-memory database with a few rows: classroom 3, Geometry, has the
// enrollments 7 and 8, of the students 1 (S-7) and 2 (S-8).
import { Collection, type EntityManager, type Options, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/sqlite';
import { Dumpable } from 'mikro-orm-dump';

@Entity()
export class Classroom {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'string' })
  subject!: string;

  @OneToMany(() => Enrollment, 'classroom')
  enrollments = new Collection<Enrollment>(this);
}

@Dumpable({ keyFrom: ['number'] })
@Entity()
export class Student {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'string', unique: true })
  number!: string;
}

@Dumpable({ keyFrom: ['classroom', 'student'] })
@Entity()
export class Enrollment {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'Date' })
  enrolledAt!: Date;

  @Property({ type: 'string', nullable: true })
  grade?: string | null;

  @ManyToOne(() => Classroom)
  classroom!: Rel<Classroom>;

  @ManyToOne(() => Student)
  student!: Rel<Student>;
}

export const settings = { entities: [Classroom, Student, Enrollment], dbName: ':memory:' };

export async function seed(orm: { em: EntityManager; schema: { create(): Promise<void> } }): Promise<void> {
  await orm.schema.create();
  const em = orm.em.fork();
  const classroom = em.create(Classroom, { id: 3, subject: 'Geometry' });
  for (const id of [7, 8]) {
    const student = em.create(Student, { number: `S-${id}` });
    em.create(Enrollment, { id, classroom, student, enrolledAt: new Date('2026-01-01T00:00:00.250Z') });
  }
  await em.flush();
}

/**
 * Opens the database. `countQueries` runs some work, and gives the number of queries that it took. `step` prints that
 * number under a title, and gives the work's result.
 */
export async function openSchool(options: Partial<Pick<Options, 'extensions'>> = {}) {
  let queries = 0;
  const logger = (line: string): void => {
    if (/select|insert|update|delete/.test(line)) queries++;
  };
  const orm = await MikroORM.init({ ...settings, ...options, debug: ['query'], logger });
  await seed(orm);

  async function countQueries(work: () => Promise<unknown>): Promise<number> {
    queries = 0;
    await work();
    return queries;
  }

  async function step<T>(title: string, work: () => Promise<T>): Promise<T> {
    queries = 0;
    const result = await work();
    console.log(`${title}: ${queries} ${queries === 1 ? 'query' : 'queries'}`);
    return result;
  }
  return { orm, countQueries, step };
}
