// Sends an entity to a BullMQ worker by reference. The worker gets its row as it is when the job runs.
import { once } from 'node:events';
import { Queue, Worker } from 'bullmq';
import { DumpExtension, getDumpService } from 'mikro-orm-dump';
import { Enrollment, openSchool } from './entities';

async function main(): Promise<void> {
  const { orm, step } = await openSchool({ extensions: [DumpExtension] });
  const dumps = getDumpService(orm);
  const name = `grading-${process.pid}`;
  const options = { connection: { url: process.env.REDIS_URL ?? 'redis://127.0.0.1:6379' } };

  const queue = new Queue(name, options);
  const enrollment = await orm.em.fork().findOneOrFail(Enrollment, 7, { populate: ['student'] });
  await queue.add('grade', dumps.pack({ enrollment, grade: 'A' }, { byReference: true }));
  await orm.em.fork().nativeUpdate(Enrollment, 7, { enrolledAt: new Date('2027-06-30') });

  const worker = new Worker(
    name,
    async (job) => {
      const em = orm.em.fork();
      const expect = { enrollment: Enrollment };
      const { enrollment, grade } = await step('Load the job', () => dumps.load(job.data, { em, expect }));
      enrollment.grade = String(grade);
      console.log(`${enrollment.student.number} got ${enrollment.grade} in ${enrollment.enrolledAt.getUTCFullYear()}`);
      await step('Save the grade', () => em.flush());
    },
    options,
  );

  await once(worker, 'completed');
  await queue.obliterate();
  await Promise.all([worker.close(), queue.close(), orm.close()]);
}

void main();
