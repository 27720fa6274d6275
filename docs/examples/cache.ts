// Turns on the automatic query cache, in Redis. A plain findOneOrFail then queries only after a write to what it reads.
import { DumpExtension, RedisStore } from 'mikro-orm-dump';
import { createClient } from 'redis';
import { Classroom, Enrollment, openSchool } from './entities';

async function main(): Promise<void> {
  const redis = createClient({ url: process.env.REDIS_URL ?? 'redis://127.0.0.1:6379' });
  // Without a listener, node-redis ends the process when the connection drops.
  await redis.on('error', (error: Error) => console.error(error.message)).connect();
  const store = new RedisStore(redis, { prefix: `school-${process.pid}:` });
  const extension = DumpExtension.configure({ cache: { automatic: true }, store });
  const { orm, step } = await openSchool({ extensions: [extension] });
  const request = () =>
    orm.em.fork().findOneOrFail(Classroom, 3, { populate: ['enrollments.student'], strategy: 'joined' });

  await step('First request', request);
  await step('Second request', request);

  await orm.em.fork().nativeUpdate(Enrollment, 7, { grade: 'A' });

  const classroom = await step('Request after a change', request);
  console.log(`The grade is ${classroom.enrollments[0].grade}`);
  // The ORM goes first, since it may still have invalidations to deliver.
  await orm.close();
  await redis.close();
}

void main();
