import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A way to a server on which each answer comes this many milliseconds late, as over a network. */
export async function delayed(url, delay) {
  if (delay === 0) return { url, close() {} };
  const target = new URL(url);
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: target.hostname, port: Number(target.port || 5432), noDelay: true });
    for (const socket of [client, server]) socket.on('error', () => undefined);
    client.pipe(server);
    server.on('data', (data) => setTimeout(() => client.write(data), delay));
    server.on('close', () => client.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const own = Object.assign(new URL(url), { host: `127.0.0.1:${proxy.address().port}` });
  return { url: own.href, close: () => proxy.close() };
}
