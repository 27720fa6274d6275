// Reads a populated graph through the query cache in Redis. Only a write that concerns it sends a read to the database.
import { DumpExtension, getDumpService, RedisStore } from 'mikro-orm-dump';
import { createClient } from 'redis';
import { Classroom, Enrollment, openSchool } from './entities';

async function main(): Promise<void> {
  const redis = createClient({ url: process.env.REDIS_URL ?? 'redis://127.0.0.1:6379' });
  // Without a listener, node-redis ends the process when the connection drops.
  await redis.on('error', (error: Error) => console.error(error.message)).connect();
  const store = new RedisStore(redis, { prefix: `school-${process.pid}:` });
  const { orm, step } = await openSchool({ extensions: [DumpExtension.configure({ cache: true, store })] });
  const request = () =>
    getDumpService(orm)
      .cached(orm.em.fork())
      .findOneOrFail(Classroom, 3, { populate: ['enrollments.student'], strategy: 'joined' });

  await step('First request', request);
  await step('Second request', request);

  await orm.em.fork().nativeUpdate(Enrollment, 7, { grade: 'A' });

  const classroom = await step('Request after a change', request);
  console.log(`The grade is ${classroom.enrollments[0].grade}`);
  await Promise.all([orm.close(), redis.close()]);
}

void main();
