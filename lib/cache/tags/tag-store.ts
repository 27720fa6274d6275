import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Release } from '../../core/orm/transactions/transaction';
import { type GuardedStore, storeFailure } from '../../core/stores/guarded-store';
import { RetryQueue } from '../../core/stores/retry-queue';
import type { CacheMethods, StoreReply } from '../../core/stores/store';
import { Tag } from './tag-names';
import { OwnInvalidations } from './own-invalidations';

/** How long a writer that has died leaves misses behind. One that lives renews its hold. */
const HOLD = 30_000;
const MOST_OWED = 10_000;
/** The writer of a release that follows no hold. */
const NOBODY = '';

const BYPASSED = 'A cached call went to the database.';
const BEHIND = 'The query cache has not been told of a write, and is bypassed until it has.';

const KEY_PREFIX = '#f#';
export const storeKeyOf = (tag: string): string => KEY_PREFIX + tag;

/** The query cache's way to the store. A failure there is a warning and `undefined`, never an error. */
export class TagStore {
  /** Tags that writes have invalidated and the store has not confirmed, by the writer whose hold it may have. */
  readonly #owed = new RetryQueue<string>(
    (keys, writer) => this.#send(keys, writer),
    MOST_OWED,
    () => this.isClosed,
  );
  /** From a write that the store failed to take until one that it takes. Writers don't wait for it meanwhile. */
  #isFailing = false;
  /** Stops the retries. */
  isClosed = false;
  /** The commits that are under way. One timer renews their holds. */
  readonly #holds = new Map<string, readonly string[]>();
  #renewal: NodeJS.Timeout | undefined;
  readonly #prefix = randomBytes(9).toString('base64url');
  #count = 0;
  readonly ownInvalidations = new OwnInvalidations();

  constructor(
    private readonly store: CacheMethods,
    private readonly guard: GuardedStore,
    readonly ttl: number,
  ) {}

  /** While this is so, the store holds entries that this process knows to be stale. */
  get isInDebt(): boolean {
    return !this.#owed.isEmpty;
  }

  read(keys: readonly string[]): Promise<StoreReply | undefined> {
    return this.#ask(keys, () => this.store.readCache(keys));
  }

  write(key: string, value: string): Promise<unknown> {
    return this.#try('write to', () => this.store.writeCache(key, value, this.ttl));
  }

  /** The versions of these tags, made where they are missing. One that a writer holds has none. */
  claim(tags: readonly string[]): Promise<StoreReply | undefined> {
    return this.#ask(tags, () => this.store.claimFacts(tags.map(storeKeyOf), this.#newId(), this.ttl));
  }

  /** Whether the store takes this many tags in one atomic step. A user's own store promises that only for each key. */
  claimsAtOnce(count: number): boolean {
    return count <= ((this.store as { atomicKeys?: number }).atomicKeys ?? 0);
  }

  /** Holds the keys of tags from just before a commit, so that a writer that dies in it leaves only misses. */
  async hold(keys: readonly string[]): Promise<Release> {
    // One timeout is enough for an outage, so later writes only add to the debt.
    if (this.#isFailing) return () => this.#release(keys, NOBODY);
    const writer = this.#newId();
    this.ownInvalidations.note(keys);
    if (await this.#try('write to', () => this.store.holdFacts(keys, writer, HOLD), BEHIND)) {
      this.#holds.set(writer, keys);
      this.#renewal ??= setTimeout(() => this.#renew(), HOLD / 3).unref();
    } else {
      this.#isFailing = true;
    }
    return () => this.#release(keys, writer);
  }

  /** Throws a `STORE_FAILED`, and still delivers later. */
  async invalidate(tags: readonly string[]): Promise<void> {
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
    if (!this.isInDebt || (await this.#owed.flush())) return;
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
      if (!(await this.#try('evict from', () => this.store.releaseFacts(keys, writer), BEHIND)))
        this.#owe(keys, writer);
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
    return this.#prefix + this.#count++;
  }

  async #ask(keys: readonly string[], call: () => unknown): Promise<StoreReply | undefined> {
    const reply = (await this.#try('read from', call))?.reply;
    return Array.isArray(reply) && reply.length === keys.length ? (reply as StoreReply) : undefined;
  }

  async #try(action: string, call: () => unknown, consequence = BYPASSED): Promise<{ reply: unknown } | undefined> {
    try {
      return { reply: await call() };
    } catch (cause) {
      this.guard.warnOf(storeFailure(action, cause), consequence);
      return undefined;
    }
  }
}
