// The writer of redis.spec.ts: it sets a price for each message, and answers when that has returned.
import { DumpService, RedisStore } from '../../lib';
import { CLIENTS } from '../support/redis';
import { openShop } from './shop';

async function main([clientUrl, url]) {
  const shop = await openShop('PostgreSQL', { clientUrl, keepData: true });
  const store = new RedisStore((await CLIENTS['node-redis']({ url })).client, { timeout: 20_000 });
  new DumpService(shop.orm, { cache: true, store });
  process.on('message', async ({ price, dies }) => {
    if (dies) store.releaseFacts = () => process.kill(process.pid, 'SIGKILL');
    const em = shop.fork();
    if (price % 2) await em.nativeUpdate(shop.Product, 1, { price });
    else
      await em.transactional(async (inner) => {
        (await inner.findOne(shop.Product, 1)).price = price;
      });
    process.send(price);
  });
  process.on('disconnect', () => process.exit());
  process.send('ready');
}

void main(process.argv.slice(2));
