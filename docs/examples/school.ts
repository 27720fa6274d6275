// Dumps an enrollment with its classroom and classmates, loads it, edits it, and loads it again from an emptied store.
import { DumpExtension, getDumpService, MemoryStore } from 'mikro-orm-dump';
import { Enrollment, openSchool } from './entities';

async function main(): Promise<void> {
  const store = new MemoryStore();
  const { orm, step } = await openSchool({ extensions: [DumpExtension.configure({ store })] });
  const dumps = getDumpService(orm);

  const enrollment = await step('Find the enrollment', () =>
    orm.em.fork().findOneOrFail(Enrollment, 7, { populate: ['classroom.enrollments.student'] }),
  );
  const dump = await step('Dump it', () => dumps.dump(enrollment));
  console.dir(dump, { depth: null, breakLength: 120 });

  const em = orm.em.fork();
  const copy = await step('Load it into a new fork', () => dumps.load(dump, { em }));
  console.log(`The cycle is closed: ${copy.classroom.enrollments[0] === copy}`);
  await step('Flush it as it is', () => em.flush());
  copy.classroom.subject = 'Algebra';
  await step('Flush one edit', () => em.flush());

  store.clear();
  const again = await step('Lose the store, and load it again', () => dumps.load(dump, { em: orm.em.fork() }));
  console.log(`The subject is now ${again.classroom.subject}`);
  await step('Load it from the refilled store', () => dumps.load(dump, { em: orm.em.fork() }));
  await orm.close();
}

void main();
