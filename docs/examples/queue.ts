// Sends entities to a BullMQ worker, with an unsaved edit. The worker loads them into a fork of its own.
import { once } from 'node:events';
import { Queue, Worker } from 'bullmq';
import { DumpExtension, getDumpService, type Packed } from 'mikro-orm-dump';
import { Enrollment, openSchool } from './entities';

interface Grading {
  packed: Packed<{ enrollment: Enrollment; gradedAt: Date }>;
}

async function main(): Promise<void> {
  const { orm, step } = await openSchool({ extensions: [DumpExtension] });
  const dumps = getDumpService(orm);
  const name = `grading-${process.pid}`;
  const options = { connection: { url: process.env.REDIS_URL ?? 'redis://127.0.0.1:6379' } };

  const queue = new Queue<Grading>(name, options);
  const enrollment = await orm.em.fork().findOneOrFail(Enrollment, 7, { populate: ['student'] });
  enrollment.grade = 'A';
  await queue.add('grade', { packed: dumps.pack({ enrollment, gradedAt: new Date('2026-06-30') }) });

  const worker = new Worker<Grading>(
    name,
    async (job) => {
      const em = orm.em.fork();
      const { enrollment, gradedAt } = await step('Load the job', () => dumps.load(job.data.packed, { em }));
      console.log(`${enrollment.student.number} got ${enrollment.grade} in ${gradedAt.getUTCFullYear()}`);
      await step('Save the grade', () => em.flush());
    },
    options,
  );

  await once(worker, 'completed');
  await queue.obliterate();
  await Promise.all([worker.close(), queue.close(), orm.close()]);
}

void main();
