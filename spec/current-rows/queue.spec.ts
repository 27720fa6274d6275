import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Queue, QueueEvents } from 'bullmq';
import { expect } from 'chai';
import { Book, useLibrary } from '../support/library';
import { NODE_ARGS } from '../support/node';
import { databaseUrl, needsPostgres } from '../support/postgres';
import { useRedis } from '../support/redis';

describe('Jobs by reference, through BullMQ to another process', () => {
  needsPostgres();
  const server = useRedis();
  const lib = useLibrary('PostgreSQL');

  it('meet the rows as they are when each job runs', async () => {
    const connection = { url: server.url };
    const queue = new Queue('marks', { connection });
    const events = new QueueEvents('marks', { connection });
    const byReference = true;
    const author = await lib.author(1, ['books']);
    const jobs = [
      await queue.add('packed', lib.dumps.pack({ author, mark: '!' }, { byReference })),
      await queue.add('data', await lib.dumps.dump({ author, mark: '?' }, { byReference })),
      await queue.add('gone', lib.dumps.pack({ author: await lib.author(5) }, { byReference })),
      await queue.add('wrong', lib.dumps.pack({ author: await lib.fork().findOne(Book, 1) }, { byReference })),
    ];
    await lib.execute("update book set title = 'Changed' where id = 1");
    await lib.execute('update book set author_id = 1 where id = 4');
    await lib.execute('delete from author where id = 5');

    await events.waitUntilReady();
    const worker = fork(require.resolve('./worker'), [databaseUrl, server.url], { execArgv: NODE_ARGS });
    try {
      const outcomes = await Promise.all(
        jobs.map((job) => job.waitUntilFinished(events, 50_000).catch(({ message }) => message)),
      );
      expect(outcomes.slice(0, 2)).to.eql([
        ['Changed!', 'Two', 'Four'],
        ['Changed!?', 'Two', 'Four'],
      ]);
      expect(outcomes[2]).to.contain('"Author:5" is gone');
      expect(outcomes[3]).to.contain('value.author is an entity of class Book');
    } finally {
      if (worker.connected) worker.disconnect();
      await Promise.all([worker.exitCode ?? once(worker, 'exit'), queue.close(), events.close()]);
    }
  });
});
