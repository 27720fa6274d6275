// The second process of processes.spec.ts: it answers each message with the result of that command.
import { createClient } from 'redis';
import { DumpService, RedisStore } from '../../lib';
import { Author, ENTITIES, EVERYTHING } from '../support/library';
import { openOrm } from '../support/orm';
import { jsonOf } from '../support/portrait';

async function main([clientUrl, url]) {
  const db = await openOrm('PostgreSQL', { entities: ENTITIES, clientUrl, keepData: true });
  const dumps = new DumpService(db.orm, {
    store: new RedisStore(
      await createClient({ url })
        .on('error', () => undefined)
        .connect(),
      { timeout: 20_000 },
    ),
  });
  let author;
  const commands = {
    load: (dump) => db.watch(async () => jsonOf(await dumps.load(dump, { em: db.fork() }))),
    read: async () => {
      author = await db.fork().findOne(Author, 1, { populate: EVERYTHING });
      return author.books[0].title;
    },
    dump: () => dumps.dump(author),
  };
  process.on('message', async ([name, argument]) => process.send(await commands[name](argument)));
  process.on('disconnect', () => process.exit());
  process.send('ready');
}

void main(process.argv.slice(2));
