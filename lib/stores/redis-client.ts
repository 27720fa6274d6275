import { invalidOptions } from '../errors';
import { hasMethods, isObject } from '../options';
import { isPromise } from '../steps';

/** A client or cluster of `redis` (node-redis) or `ioredis`. */
export type RedisClient = { sendCommand(...args: never[]): unknown };

/** What the store needs of either library. */
export interface Connection {
  /** A cluster takes one key a command, since keys in different slots can't share one. */
  readonly clustered: boolean;
  /** Whether a command would wait in the client's offline queue. */
  isConnecting(): boolean;
  send(key: string, command: string[]): Promise<unknown>;
}

interface IoRedis {
  readonly status: string;
  readonly isCluster?: boolean;
  call(name: string, ...args: string[]): Promise<unknown>;
}

interface NodeRedis {
  readonly isOpen: boolean;
  /** Absent on pools and on older clusters. */
  readonly isReady?: boolean;
  sendCommand(...args: unknown[]): Promise<unknown>;
}

export function connectionOf(client: unknown): Connection {
  if (hasMethods(client, 'call', 'sendCommand')) return viaIoRedis(client as IoRedis);
  if (isObject(client) && hasMethods(client, 'sendCommand') && !hasMethods(client, 'getSentinelNode')) {
    return viaNodeRedis(client as unknown as NodeRedis, hasMethods(client, 'nodeClient'));
  }
  const advice = isPromise(client) ? 'It got a promise: await it first.' : 'For Sentinel, use ioredis.';
  throw invalidOptions(`new RedisStore() needs a client or cluster of "redis" or "ioredis". ${advice}`);
}

function viaIoRedis(client: IoRedis): Connection {
  return {
    clustered: client.isCluster === true,
    // A lazy client waits for its first command, and one that has ended refuses at once.
    isConnecting: () => !['ready', 'wait', 'end'].includes(client.status),
    send: (_key, [name, ...args]) => client.call(name.toLowerCase(), ...args),
  };
}

function viaNodeRedis(client: NodeRedis, clustered: boolean): Connection {
  return {
    clustered,
    isConnecting: () => client.isOpen && client.isReady === false,
    // Never sent as read-only, since a replica may lag behind an eviction.
    send: (key, command) => (clustered ? client.sendCommand(key, false, command) : client.sendCommand(command)),
  };
}
