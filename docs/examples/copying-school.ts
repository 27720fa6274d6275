// Prints the extract of a classroom, for `mikro-orm-dump show -` to read.
import { DumpExtension, getDumpService } from 'mikro-orm-dump';
import { Classroom, openSchool } from './entities';

async function main(): Promise<void> {
  const { orm } = await openSchool({ extensions: [DumpExtension] });
  const classroom = await orm.em.fork().findOneOrFail(Classroom, 3);
  console.log(JSON.stringify(await getDumpService(orm).extract(classroom, { populate: ['enrollments'] })));
  await orm.close();
}

void main();
