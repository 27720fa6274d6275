import { setTimeout as sleep } from 'node:timers/promises';
import { DumpError } from '../errors';
import type { Store } from '../types';
import { type Connection, connectionOf, type RedisClient } from './redis-client';
import { type RedisSettings, type RedisStoreOptions, settingsOf } from './redis-options';

const BATCH = 1000;
const POLL_INTERVAL = 5;

/** Stands in an evicted key while it ignores writes. Being in the key itself, it shares its cluster slot. */
const HELD = '#held';
// GETRANGE spares reading a whole record, and pcall lets a key of another Redis type pass as not held.
const IS_FREE = `redis.pcall('GETRANGE', key, 0, ${HELD.length}) ~= '${HELD}'`;

/** ARGV: the values, 1 to keep a key's expiry, the condition or '', then the expiry. */
const WRITE = `
local n = #KEYS
for i, key in ipairs(KEYS) do
  if ${IS_FREE} then
    local args = { unpack(ARGV, n + 3) }
    if ARGV[n + 1] == '1' and redis.call('PTTL', key) > 0 then args = { 'KEEPTTL' } end
    if ARGV[n + 2] ~= '' then args[#args + 1] = ARGV[n + 2] end
    redis.call('SET', key, ARGV[i], unpack(args))
  end
end`;

/** ARGV: the options of GETEX. A read must not prolong a hold. */
const READ = `
local values = {}
for i, key in ipairs(KEYS) do
  local value = ${IS_FREE} and redis.pcall('GETEX', key, unpack(ARGV))
  values[i] = type(value) == 'string' and value or ''
end
return values`;

/** ARGV: the hold, or 0. A script that has begun with DEL may go on writing when Redis is out of memory. */
const REMOVE = `
for _, key in ipairs(KEYS) do
  local left = ${IS_FREE} and 0 or redis.call('PTTL', key)
  redis.call('DEL', key)
  local hold = math.max(left, tonumber(ARGV[1]))
  if hold > 0 then redis.call('SET', key, '${HELD}', 'PX', string.format('%d', hold)) end
end`;

/** A store in Redis 6.2 or later, single or cluster. The caller connects the client, and closes it. */
export class RedisStore implements Store {
  readonly #connection: Connection;
  readonly #settings: RedisSettings;

  constructor(client: RedisClient, options: RedisStoreOptions = {}) {
    this.#connection = connectionOf(client);
    this.#settings = settingsOf(options);
  }

  /** Takes no longer than `timeout` in all, however many batches it needs. */
  async getMany(keys: readonly string[]): Promise<(string | undefined)[]> {
    const { onRead } = this.#settings;
    const command = (names: string[]): string[] =>
      onRead.length > 0 ? script(READ, names, onRead) : ['MGET', ...names];
    const replies = await this.#inTime(async (isLate) => {
      await this.#connected(isLate);
      return (await Promise.all(batchesOf(keys).map((batch) => this.#send(batch, command)))).flat(2);
    });
    return replies.map((reply) => {
      const text = reply instanceof Buffer ? reply.toString() : reply;
      return typeof text === 'string' && text !== '' && text !== HELD ? text : undefined;
    });
  }

  async setMany(entries: readonly (readonly [key: string, value: string])[]): Promise<void> {
    const { keepsTtl, condition, expiry } = this.#settings;
    const options = [keepsTtl ? '1' : '0', condition[0] ?? '', ...expiry];
    for (const batch of batchesOf(entries)) {
      const keys = batch.map(([key]) => key);
      const values = batch.map(([, value]) => value);
      await this.#inTime(async (isLate) => {
        await this.#connected(isLate);
        await this.#send(keys, (names, at) =>
          script(WRITE, names, [...values.slice(at, at + names.length), ...options]),
        );
      });
    }
  }

  /** Sent even while the client is offline, and after a failed batch: a late eviction is better than none. */
  async deleteMany(keys: readonly string[], { holdFor = 0 }: { holdFor?: number } = {}): Promise<void> {
    const command = (names: string[]): string[] => script(REMOVE, names, [String(holdFor)]);
    await this.#inTime(() => Promise.all(batchesOf(keys).map((batch) => this.#send(batch, command))));
  }

  /** One command for all keys or, on a cluster, one for each, which the client pipelines to their nodes. */
  async #send(keys: readonly string[], command: (names: string[], at: number) => string[]): Promise<unknown[]> {
    const names = keys.map((key) => this.#settings.prefix + key);
    const groups = this.#connection.clustered ? names.map((name) => [name]) : [names];
    return Promise.all(groups.map(async (group, at) => this.#connection.send(group[0], command(group, at))));
  }

  /** Reads and writes stay out of the client's offline queue, where they would pile up and arrive stale. */
  async #connected(isLate: () => boolean): Promise<void> {
    while (!isLate() && this.#connection.isConnecting()) await sleep(POLL_INTERVAL);
    if (isLate()) throw this.#timedOut();
  }

  #inTime<T>(work: (isLate: () => boolean) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      let late = false;
      // After a busy stretch, timers run before the replies that have arrived meanwhile are read.
      const timer = setTimeout(() => {
        setImmediate(() => {
          late = true;
          reject(this.#timedOut());
        });
      }, this.#settings.timeout);
      void work(() => late)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }

  #timedOut(): DumpError {
    const message = `Redis did not answer within ${this.#settings.timeout} ms. Check that it is running and reachable, or raise the store's timeout.`;
    return new DumpError('STORE_FAILED', message);
  }
}

function batchesOf<T>(items: readonly T[]): T[][] {
  return Array.from({ length: Math.ceil(items.length / BATCH) }, (_, index) =>
    items.slice(index * BATCH, (index + 1) * BATCH),
  );
}

function script(source: string, keys: string[], args: readonly string[]): string[] {
  return ['EVAL', source, String(keys.length), ...keys, ...args];
}
