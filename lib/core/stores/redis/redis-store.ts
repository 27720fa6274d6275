import { chunksOf } from '../../chunks';
import { DumpError } from '../../errors';
import type { Store } from '../store';
import { RetryQueue } from '../retry-queue';
import { connectionOf, type RedisClient } from './clients';
import { KEYS_PER_COMMAND, RedisLink, script, textOf } from './link';
import { CLAIM, HOLD } from './tag-scripts';
import { type RedisSettings, type RedisStoreOptions, redisSettingsOf } from './redis-settings';

const MOST_OWED = 100_000;

/** The value of an evicted key while it ignores writes. A key of its own could lie on another node of a cluster. */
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
  readonly #link: RedisLink;
  readonly #settings: RedisSettings;
  readonly #owed: RetryQueue<number>;

  constructor(client: RedisClient, options: RedisStoreOptions = {}) {
    const connection = connectionOf(client);
    this.#settings = redisSettingsOf(options);
    const { prefix, timeout } = this.#settings;
    this.#link = new RedisLink(connection, prefix, timeout);
    this.#owed = new RetryQueue(
      (keys, holdFor) => this.#remove(keys, holdFor, false),
      MOST_OWED,
      () => connection.isClosed(),
    );
  }

  /** Takes no longer than `timeout` in all, however many batches it needs. */
  async getMany(keys: readonly string[]): Promise<(string | undefined)[]> {
    const { onRead } = this.#settings;
    const owed = keys.map((key) => this.#owed.has(key));
    const replies = await this.#link.send(keys, (names) =>
      onRead.length > 0 ? script(READ, names, onRead) : ['MGET', ...names],
    );
    return replies.flat().map((reply, index) => {
      const text = textOf(reply);
      return text === HELD || owed[index] ? undefined : text;
    });
  }

  setMany(entries: readonly (readonly [key: string, value: string])[]): Promise<void> {
    const { keepsTtl, condition, expiry } = this.#settings;
    return this.#write(entries, [keepsTtl ? '1' : '0', condition[0] ?? '', ...expiry]);
  }

  /** `ttl` takes the place of any expiry in `setOptions`. */
  setManyFor(entries: readonly (readonly [key: string, value: string])[], ttl: number): Promise<void> {
    return this.#write(entries, ['0', this.#settings.condition[0] ?? '', 'PX', String(ttl)]);
  }

  async #write(entries: readonly (readonly [key: string, value: string])[], options: string[]): Promise<void> {
    for (const batch of chunksOf(entries, KEYS_PER_COMMAND)) {
      const values = batch.map(([, value]) => value);
      await this.#link.send(
        batch.map(([key]) => key),
        (names, at) => script(WRITE, names, [...values.slice(at, at + names.length), ...options]),
      );
    }
  }

  /** If it fails, it is sent again until Redis confirms it, and until then this store reads those keys as missing. */
  async deleteMany(keys: readonly string[], { holdFor = 0 }: { holdFor?: number } = {}): Promise<void> {
    try {
      await this.#remove(keys, holdFor, true);
    } catch (cause) {
      if (this.#owed.add(keys, holdFor)) throw cause;
      const message = `Redis is owed ${MOST_OWED} evictions, and further ones are lost. Check that it is running and reachable, and then delete the store's keys.`;
      throw new DumpError('STORE_FAILED', message, { cause });
    }
  }

  /** @internal How many keys a call takes in one script, which nothing else runs in the middle of. */
  get atomicKeys(): number {
    return this.#link.connection.clustered ? 1 : KEYS_PER_COMMAND;
  }

  /** @internal Sends the evictions that Redis has not confirmed, and says whether it has now. */
  deliverOwed(): Promise<boolean> {
    return this.#owed.flush();
  }

  async readCache(keys: readonly string[]): Promise<(string | undefined)[]> {
    return (await this.#link.send(keys, (names) => ['MGET', ...names])).flat().map(textOf);
  }

  async writeCache(key: string, value: string, ttl: number): Promise<void> {
    await this.#link.send([key], ([name]) => ['SET', name, value, 'PX', String(ttl)]);
  }

  async claimFacts(keys: readonly string[], version: string, ttl: number): Promise<(string | undefined)[]> {
    return (await this.#link.send(keys, (names) => script(CLAIM, names, [version, String(ttl)]))).flat().map(textOf);
  }

  async holdFacts(keys: readonly string[], writer: string, ttl: number): Promise<void> {
    await this.#link.send(keys, (names) => script(HOLD, names, [writer, String(ttl)]));
  }

  releaseFacts(keys: readonly string[], writer: string): Promise<void> {
    return this.holdFacts(keys, writer, 0);
  }

  #remove(keys: readonly string[], holdFor: number, queued: boolean): Promise<unknown> {
    return this.#link.send(keys, (names) => script(REMOVE, names, [String(holdFor)]), queued);
  }
}
