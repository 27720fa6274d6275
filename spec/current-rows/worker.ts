// A BullMQ worker in a process of its own. Each job adds a mark to the title of its author's first book.
import { Worker } from 'bullmq';
import { DumpService } from '../../lib';
import { Author, ENTITIES } from '../support/library';
import { openOrm } from '../support/orm';

async function main([clientUrl, url]) {
  const db = await openOrm('PostgreSQL', { entities: ENTITIES, clientUrl, keepData: true });
  const dumps = new DumpService(db.orm);
  const work = async (job) => {
    const em = db.fork();
    const { author, mark } = await dumps.load(job.data, { em, expect: { author: Author } });
    author.books[0].title += mark;
    await em.flush();
    return author.books.map(({ title }) => title);
  };
  const worker = new Worker('marks', work, { connection: { url } });
  process.once('disconnect', () => worker.close().then(() => db.orm.close(true)));
}

void main(process.argv.slice(2));
