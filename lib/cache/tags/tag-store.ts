import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type GuardedStore, storeFailure } from '../../core/stores/guarded-store';
import { RetryQueue } from '../../core/stores/retry-queue';
import type { CacheMethods, StoreReply } from '../../core/stores/store';
import { OwnInvalidations } from './own-invalidations';
import { StoreHealth } from './store-health';
import { Tag } from './tag-names';

/** How long a writer that has died leaves misses behind. One that lives renews its hold. */
const HOLD = 30_000;
const MOST_OWED = 10_000;
/** The writer of a release that follows no hold. */
const NOBODY = '';

const BYPASSED = 'A cached call went to the database.';
const BEHIND = 'The query cache has not been told of a write, and is bypassed until it has.';

export const storeKeyOf = (tag: string): string => `#f#${tag}`;
export const PROBE_KEY = '#p#';

/** Ends a hold, or invalidates other tags in the name of the same writer, so that one delivery does for both. */
export type Invalidate = (others?: readonly string[]) => Promise<void>;

/** The query cache's way to the store. A failure there is a warning and `undefined`, never an error. */
export class TagStore {
  readonly health: StoreHealth;
  readonly ownInvalidations = new OwnInvalidations();
  /** Stops the retries. */
  isClosed = false;
  /** The keys that writes have invalidated and the store has not confirmed, by the writer whose hold it may have. */
  readonly #owed = new RetryQueue<string>(
    (keys, writer) => this.#send(keys, writer),
    MOST_OWED,
    () => this.isClosed,
  );
  /** From a write that the store failed to take until one that it takes. Writers don't wait for it meanwhile. */
  #isFailing = false;
  /** The keys of the commits that are under way, by their writers. One timer renews their holds. */
  readonly #holds = new Map<string, readonly string[]>();
  #renewal: NodeJS.Timeout | undefined;
  readonly #prefix = randomBytes(9).toString('base64url');
  #count = 0;

  /** `ttl` is the longest that any entry lives. */
  constructor(
    private readonly store: CacheMethods,
    private readonly guard: GuardedStore,
    readonly ttl: number,
  ) {
    this.health = new StoreHealth(() => store.writeCache(PROBE_KEY, '1', HOLD), ttl);
  }

  /** Whether a read may use the store. It may not while this process knows that the store has stale entries. */
  async isUsable(): Promise<boolean> {
    const isHealthy = await this.health.isUsable();
    if (!isHealthy) this.guard.warnOf(storeFailure('write to', this.health.cause), BYPASSED);
    return isHealthy && this.#owed.isEmpty;
  }

  versionsOf(tags: readonly string[]): Promise<StoreReply | undefined> {
    return this.#ask(tags.length, () => this.store.readCache(tags.map(storeKeyOf)));
  }

  /** The versions of these tags, made where they are missing. One that a writer holds has none. */
  claim(tags: readonly string[]): Promise<StoreReply | undefined> {
    // The `@` has RedisStore add the server's time, so that a command which is sent again makes another version.
    return this.#ask(tags.length, () => this.store.claimFacts(tags.map(storeKeyOf), `${this.#newId()}@`, this.ttl));
  }

  /** Whether the store takes this many tags in one atomic step. A user's own store promises that only for each key. */
  claimsAtOnce(count: number): boolean {
    return count <= ((this.store as { atomicKeys?: number }).atomicKeys ?? 0);
  }

  async readEntry(key: string): Promise<string | null | undefined> {
    return (await this.#ask(1, () => this.store.readCache([key])))?.[0];
  }

  async writeEntry(key: string, text: string, ttl: number): Promise<void> {
    await this.#try('write to', () => this.store.writeCache(key, text, ttl), BYPASSED);
  }

  /** Holds tags from just before a commit, so that a writer that dies in it leaves only misses. */
  async hold(tags: readonly string[]): Promise<Invalidate> {
    const keys = tags.map(storeKeyOf);
    // One timeout is enough for an outage, so later writes only add to the debt.
    if (this.#isFailing) return (others = tags) => this.#release(others.map(storeKeyOf), NOBODY);
    const writer = this.#newId();
    this.ownInvalidations.note(tags);
    if (await this.#try('write to', () => this.store.holdFacts(keys, writer, HOLD), BEHIND)) {
      this.#holds.set(writer, keys);
      this.#renewal ??= setTimeout(() => this.#renew(), HOLD / 3).unref();
    } else {
      this.#isFailing = true;
    }
    return (others = tags) => this.#release(others.map(storeKeyOf), writer);
  }

  /** For writes that have committed. It never fails, and delivers later if it has to. */
  invalidate(tags: readonly string[]): Promise<void> {
    return this.#release(tags.map(storeKeyOf), NOBODY);
  }

  /** The same, but it throws a `STORE_FAILED`. */
  async invalidateOrFail(tags: readonly string[]): Promise<void> {
    const keys = tags.map(storeKeyOf);
    try {
      await this.#send(keys, NOBODY);
    } catch (cause) {
      this.#owe(keys, NOBODY);
      throw storeFailure('evict from', cause);
    }
  }

  /** Makes a last attempt to deliver what is owed, and warns if that fails. */
  async deliver(): Promise<void> {
    if (this.#owed.isEmpty || (await this.#owed.flush())) return;
    const advice = 'Other processes may give stale answers until the ttl ends: call invalidate() there.';
    this.guard.warnOf(advice, 'The query cache was closed before the store was told of all writes.');
  }

  #renew(): void {
    this.#renewal = this.#holds.size > 0 ? this.#renewal!.refresh() : undefined;
    for (const [writer, keys] of this.#holds) {
      void this.#try('write to', () => this.store.holdFacts(keys, writer, HOLD), BEHIND);
    }
  }

  async #release(keys: readonly string[], writer: string): Promise<void> {
    this.#holds.delete(writer);
    if (!this.#isFailing) {
      const done = await this.#try('evict from', () => this.store.releaseFacts(keys, writer), BEHIND);
      if (!done) this.#owe(keys, writer);
      return;
    }
    this.#owe(keys, writer);
    // The store may be back, and the queue's next attempt up to 100 ms away.
    if (writer === NOBODY) void this.#owed.flush();
    // A loop of writes to SQLite never leaves the queue of promises, so the store's answer would never be read.
    await nextTurn();
  }

  async #send(keys: readonly string[], writer: string): Promise<void> {
    await this.store.releaseFacts(keys, writer);
    this.#isFailing = false;
  }

  #owe(keys: readonly string[], writer: string): void {
    this.#isFailing = true;
    if (!this.#owed.add(keys, writer)) this.#owed.add([storeKeyOf(Tag.everything)], NOBODY, true);
  }

  #newId(): string {
    return this.#prefix + (this.#count++).toString(36);
  }

  async #ask(count: number, call: () => unknown): Promise<StoreReply | undefined> {
    if (this.#isFailing || this.health.isDown) return undefined;
    const reply = (await this.#try('read from', call, BYPASSED))?.reply;
    return Array.isArray(reply) && reply.length === count ? (reply as StoreReply) : undefined;
  }

  async #try(action: string, call: () => unknown, consequence: string): Promise<{ reply: unknown } | undefined> {
    try {
      return { reply: await call() };
    } catch (cause) {
      this.health.noteFailure(cause);
      this.guard.warnOf(storeFailure(action, cause), consequence);
      return undefined;
    }
  }
}
