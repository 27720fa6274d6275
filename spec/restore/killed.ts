// Starts a restore, and dies when some of it is written.
import { DumpService } from '../../lib';
import { openOrm } from '../support/orm';
import { defineSchool } from './school';

async function main({ database, place, dump }) {
  const { orm, fork } = await openOrm(database, { entities: Object.values(defineSchool()), keepData: true, ...place });
  const onProgress = ({ done }) => done >= 5 && process.kill(process.pid, 'SIGKILL');
  await new DumpService(orm).restore(dump, { em: fork(), onProgress });
}

void main(JSON.parse(process.argv[2]));
