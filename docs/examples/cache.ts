// Caches a populated graph in Redis. A flush evicts what it changes, and the next load reads only that again.
import type { EntityManager } from '@mikro-orm/core';
import { DumpExtension, getDumpService, RedisStore } from 'mikro-orm-dump';
import { createClient } from 'redis';
import { Classroom, Enrollment, openSchool } from './entities';

async function classroomOf(em: EntityManager, id: number): Promise<Classroom> {
  const dumps = getDumpService(em);
  // With 'ignore', an enrollment that has been deleted since leaves the collection.
  const cached = await dumps.loadByKey<Classroom>(`Classroom:${id}`, { em, onMissing: 'ignore' });
  // Without a kept dump, the key may still give the bare row that another dump has stored.
  if (cached?.enrollments.isInitialized()) return cached;
  const classroom = await em.findOneOrFail(Classroom, id, { populate: ['enrollments.student'] });
  await dumps.dump(classroom, { storeRoot: true });
  return classroom;
}

async function main(): Promise<void> {
  const redis = createClient({ url: process.env.REDIS_URL ?? 'redis://127.0.0.1:6379' });
  // Without a listener, node-redis ends the process when the connection drops.
  await redis.on('error', (error: Error) => console.error(error.message)).connect();
  const store = new RedisStore(redis, { prefix: `school-${process.pid}:`, ttl: 60_000 });
  const { orm, step } = await openSchool({ extensions: [DumpExtension.configure({ store, invalidateOnFlush: true })] });

  await step('First request', () => classroomOf(orm.em.fork(), 3));
  await step('Second request', () => classroomOf(orm.em.fork(), 3));

  const em = orm.em.fork();
  (await em.findOneOrFail(Enrollment, 7)).grade = 'A';
  await em.flush();

  const classroom = await step('Request after a change', () => classroomOf(orm.em.fork(), 3));
  console.log(`The grade is ${classroom.enrollments[0].grade}`);
  await Promise.all([orm.close(), redis.close()]);
}

void main();
