import { fork } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'chai';
import { RedisStore } from '../../lib';
import { Book, useLibrary } from '../support/library';
import { NODE_ARGS } from '../support/node';
import { jsonOf } from '../support/portrait';
import { databaseUrl, needsPostgres } from '../support/postgres';
import { CLIENTS, useConnection, useRedis } from '../support/redis';

describe('Two processes on PostgreSQL and Redis', () => {
  needsPostgres();
  const server = useRedis();
  const connection = useConnection(() => CLIENTS.ioredis(server));
  const lib = useLibrary('PostgreSQL');
  const service = (options = {}) =>
    lib.service({ store: new RedisStore(connection.client, { timeout: 20_000 }), ...options });
  let child;
  const ask = async (...message) => {
    child.send(message);
    return (await once(child, 'message'))[0];
  };

  before(async () => {
    child = fork(require.resolve('./other-process'), [databaseUrl, server.url], { execArgv: NODE_ARGS });
    await once(child, 'message');
  });
  after(async () => {
    if (!child) return;
    child.disconnect();
    await once(child, 'exit');
  });

  it('one dumps, and the other loads with no SQL', async () => {
    const author = await lib.author();
    const dump = await service().dump(author);
    expect(dump).to.have.property('__stored');
    expect(await ask('load', dump)).to.eql({ result: jsonOf(author), queries: [] });
  });

  it('one cannot put back a row that the other has changed', async () => {
    service({ invalidateOnFlush: true });
    expect(await ask('read')).to.equal('One');
    const em = lib.fork();
    (await em.findOne(Book, 1)).title = 'New';
    await em.flush();
    const { result } = await ask('load', await ask('dump'));
    expect(result.books[0].title).to.equal('New');
  });
});
