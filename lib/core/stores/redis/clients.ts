import { setTimeout as sleep } from 'node:timers/promises';
import { invalidOptions } from '../../errors';
import { hasMethods, isObject } from '../../options';
import { isPromise } from '../../steps';

/** A client, pool or cluster of `redis` (node-redis), or a client or cluster of `ioredis`. */
export type RedisClient = { sendCommand(...args: never[]): unknown };

export interface Request {
  readonly keys: readonly string[];
  /** The command, given the keys as Redis is to see them. */
  readonly command: (names: string[]) => string[];
  /** With this, the command waits outside the client's offline queue, and is dropped once it is late. */
  readonly isLate?: () => boolean;
}

/** What the store needs of either library. */
export interface Connection {
  /** A cluster takes keys of one slot in a command. */
  readonly clustered: boolean;
  isClosed(): boolean;
  send(request: Request): Promise<unknown>;
}

interface IoRedis {
  readonly status: string;
  readonly isCluster?: boolean;
  call(name: string, args: string[]): Promise<unknown>;
}

interface NodeRedis {
  readonly isOpen?: boolean;
  /** Absent on pools and on older clusters. */
  readonly isReady?: boolean;
  /** The `keyPrefix` option, which `sendCommand` leaves to its caller. */
  readonly _keyPrefix?: string | Buffer;
  sendCommand(...args: unknown[]): Promise<unknown>;
}

interface NodeRedisPool extends NodeRedis {
  execute(task: (client: NodeRedis) => Promise<unknown>): Promise<unknown>;
}

const POLL_INTERVAL = 5;

export function connectionOf(client: unknown): Connection {
  const advice = whyUnfit(client);
  if (advice) throw invalidOptions(`new RedisStore() needs a client or cluster of "redis" or "ioredis". ${advice}`);
  if (hasMethods(client, 'call')) return viaIoRedis(client as IoRedis);
  const nodeRedis = client as NodeRedisPool;
  const clustered = hasMethods(client, 'nodeClient');
  const prefix = nodeRedis._keyPrefix?.toString() ?? '';
  const pooled = 'idleClients' in nodeRedis;
  return {
    clustered,
    isClosed: () => nodeRedis.isOpen === false,
    send: (request) =>
      pooled
        ? nodeRedis.execute((member) => sendByNodeRedis(member, request, prefix, false))
        : sendByNodeRedis(nodeRedis, request, prefix, clustered),
  };
}

function whyUnfit(client: unknown): string | undefined {
  if (isPromise(client)) return 'It got a promise: await it first.';
  if (!isObject(client) || !hasMethods(client, 'sendCommand')) return 'Pass one as the first argument.';
  if (hasMethods(client, 'getSentinelNode') || hasMethods(client, 'release')) return 'For Sentinel, use ioredis.';
  const isLegacy =
    client.constructor?.name === 'RedisLegacyClient' || (client.options as { legacyMode?: boolean })?.legacyMode;
  if (isLegacy) return 'It got a legacy client, which answers by callback: pass the client that it was made from.';
  const isBatch = !('status' in client || 'isOpen' in client) && hasMethods(client, 'exec');
  return isBatch ? 'It got a pipeline or a transaction: pass the client that it was made from.' : undefined;
}

function viaIoRedis(client: IoRedis): Connection {
  // A lazy client waits for its first command, and one that has ended refuses at once.
  const isConnecting = (): boolean => !['ready', 'wait', 'end'].includes(client.status);
  return {
    clustered: client.isCluster === true,
    isClosed: () => client.status === 'end',
    async send({ keys, command, isLate }) {
      if (isLate && (isConnecting() || isLate())) await connected(isConnecting, isLate);
      const [name, ...args] = command([...keys]);
      return client.call(name.toLowerCase(), args);
    },
  };
}

async function sendByNodeRedis(
  client: NodeRedis,
  { keys, command, isLate }: Request,
  prefix: string,
  clustered: boolean,
): Promise<unknown> {
  const isConnecting = (): boolean => client.isOpen === true && client.isReady === false;
  if (isLate && (isConnecting() || isLate())) await connected(isConnecting, isLate);
  const names = keys.map((key) => prefix + key);
  // Never sent as read-only, since a replica may lag behind an eviction.
  return clustered ? client.sendCommand(names[0], false, command(names)) : client.sendCommand(command(names));
}

async function connected(isConnecting: () => boolean, isLate: () => boolean): Promise<void> {
  while (!isLate() && isConnecting()) await sleep(POLL_INTERVAL);
  if (isLate()) throw new Error('The command is late.');
}
