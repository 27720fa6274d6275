import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Cluster, Redis } from 'ioredis';
import { createClient, createClientPool, createCluster } from 'redis';
import { freePort, until } from './ports';
import { skipWithout } from './services';

const HOST = '127.0.0.1';

export { freePort, until };

/** A redis-server of the specs' own, which they may kill, freeze and fill. */
export class RedisServer {
  port = 0;
  #process;
  #folder;

  get url() {
    return `redis://${HOST}:${this.port}`;
  }

  async start(...options) {
    this.port ||= await freePort();
    this.#folder ??= mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
    const args = ['--bind', HOST, '--port', this.port, '--save', '', '--dir', this.#folder, ...options];
    const child = spawn('redis-server', args.map(String), { stdio: ['ignore', 'pipe', 'ignore'] });
    this.#process = child;
    const kill = () => child.kill('SIGKILL');
    process.once('exit', kill);
    child.once('exit', () => process.off('exit', kill));
    let log = '';
    child.stdout.on('data', (chunk) => {
      log += chunk;
    });
    await until(() => {
      if (child.exitCode !== null) throw new Error(`redis-server did not start:\n${log}`);
      return /Ready to accept/i.test(log);
    });
    return this;
  }

  signal(name) {
    this.#process.kill(name);
  }

  cli(...command) {
    return execFileSync('redis-cli', ['-h', HOST, '-p', this.port, ...command].map(String), {
      encoding: 'utf8',
    }).trim();
  }

  /** With `keepFiles`, a later start finds what the server has saved. */
  async stop({ keepFiles = false } = {}) {
    const child = this.#process;
    if (!child) return;
    this.#process = undefined;
    child.kill('SIGKILL');
    await once(child, 'exit');
    if (keepFiles) return;
    rmSync(this.#folder, { recursive: true, force: true });
    this.#folder = undefined;
  }
}

export function needsRedis() {
  before(function () {
    if (['redis-server', 'redis-cli'].every((name) => !spawnSync(name, ['--version']).error)) return;
    skipWithout(
      this,
      'Redis is not installed: put redis-server and redis-cli on the PATH, as "apt install redis-server" does.',
    );
  });
}

/** Gives the enclosing suite one server. */
export function useRedis() {
  const server = new RedisServer();
  needsRedis();
  before(() => server.start());
  after(() => server.stop());
  return server;
}

/** Gives the enclosing suite a cluster of three masters. */
export function useCluster() {
  const servers = [new RedisServer(), new RedisServer(), new RedisServer()];
  needsRedis();
  before(async () => {
    const buses: number[] = [];
    for (const [index, server] of servers.entries()) {
      buses.push(await freePort());
      await server.start('--cluster-enabled', 'yes', '--cluster-port', buses[index]);
      server.cli('cluster', 'addslotsrange', index * 5462, Math.min(16383, index * 5462 + 5461));
      server.cli('cluster', 'set-config-epoch', index + 1);
      if (index > 0) server.cli('cluster', 'meet', HOST, servers[0].port, buses[0]);
    }
    await until(() => servers.every((server) => server.cli('cluster', 'info').includes('cluster_state:ok')));
  });
  after(() => Promise.all(servers.map((server) => server.stop())));
  return servers;
}

const quiet = (client) => client.on('error', () => undefined);
const nodeRedis = async (client) => {
  await quiet(client).connect();
  return { client, isReady: () => client.isReady, close: () => client.destroy() };
};
const ioRedis = async (client) => {
  await once(quiet(client), 'ready');
  return { client, isReady: () => client.status === 'ready', close: () => client.disconnect() };
};

export const CLIENTS = {
  'node-redis': ({ url }, options = {}) =>
    nodeRedis(createClient({ url, socket: { reconnectStrategy: 20 }, ...options })),
  ioredis: ({ port }, options = {}) =>
    ioRedis(new Redis({ host: HOST, port, retryStrategy: () => 20, disconnectTimeout: 0, ...options })),
};

export async function nodeRedisPool({ url }, options = {}) {
  const client = await quiet(createClientPool({ url, socket: { reconnectStrategy: 20 }, ...options })).connect();
  return { client, isReady: () => client.execute((member) => member.isReady), close: () => client.destroy() };
}

export const CLUSTER_CLIENTS = {
  'node-redis': ([{ url }], options = {}) => nodeRedis(createCluster({ rootNodes: [{ url }], ...options })),
  ioredis: ([{ port }], options = {}) => ioRedis(new Cluster([{ host: HOST, port }], options)),
};

/** Gives the enclosing suite a connection for each test. */
export function useConnection(connect) {
  const connection = {};
  beforeEach(async () => Object.assign(connection, await connect()));
  afterEach(() => connection.close());
  return connection;
}

/** How many reads and scripts the work sent to the server. */
export async function commandsDuring(server, work) {
  server.cli('config', 'resetstat');
  await work();
  const stats = server.cli('info', 'commandstats');
  return ['eval', 'mget'].reduce(
    (sum, name) => sum + Number(new RegExp(`cmdstat_${name}:calls=(\\d+)`).exec(stats)?.[1] ?? 0),
    0,
  );
}
