import { randomBytes } from 'node:crypto';
import type { Participant } from '../../orm/transactions/transaction';
import { type GuardedStore, storeFailure } from '../../stores/guarded-store';
import { RetryQueue } from '../../stores/retry-queue';
import type { CacheMethods, StoreReply } from '../../types';
import { Fact } from './fact-names';

/** How long a writer that has died leaves misses behind. One that lives renews its hold. */
const HOLD = 30_000;
const MOST_OWED = 10_000;

export const storeKeyOf = (fact: string): string => `#f#${fact}`;
const randomId = (): string => randomBytes(9).toString('base64url');

/** The query cache's way to the store. A failure there is a warning and `undefined`, never an error. */
export class Facts {
  /** Facts that writes have broken and the store has not confirmed, with the holds that it may have. */
  readonly #owed = new RetryQueue<string>((keys, writer) => this.store.releaseFacts(keys, writer), MOST_OWED);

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

  /** The tokens of these facts, made where they are missing. One that a writer holds has none. */
  claim(facts: readonly string[]): Promise<StoreReply | undefined> {
    return this.#ask(facts, () => this.store.claimFacts(facts.map(storeKeyOf), randomId(), this.ttl));
  }

  /** Holds the facts from just before a commit, so that a writer that dies in it leaves only misses. */
  participant(broken: () => string[]): Participant {
    const writer = randomId();
    let keys: string[] = [];
    let held = false;
    let renewal: NodeJS.Timeout | undefined;
    const hold = async (): Promise<boolean> =>
      (await this.#try('write to', () => this.store.holdFacts(keys, writer, HOLD), BEHIND)) !== undefined;
    return {
      beforeCommit: async () => {
        keys = broken().map(storeKeyOf);
        // One timeout is enough for an outage: until the debts are paid, writes only add to them.
        held = keys.length > 0 && !this.isInDebt && (await hold());
        if (held) renewal = setInterval(() => void hold(), HOLD / 3).unref();
      },
      afterCommit: async () => {
        clearInterval(renewal);
        if (keys.length > 0 && !(held && (await this.#release(keys, writer)))) this.#owe(keys, writer);
      },
    };
  }

  /** Throws a `STORE_FAILED`, and still delivers later. */
  async break(facts: readonly string[]): Promise<void> {
    const keys = facts.map(storeKeyOf);
    try {
      await this.store.releaseFacts(keys, '');
    } catch (cause) {
      this.#owe(keys, '');
      throw storeFailure('evict from', cause);
    }
  }

  async #release(keys: string[], writer: string): Promise<boolean> {
    return (await this.#try('evict from', () => this.store.releaseFacts(keys, writer), BEHIND)) !== undefined;
  }

  #owe(keys: string[], writer: string): void {
    // Only the first write of an outage can have left a hold, so the later ones can share one call.
    if (!this.#owed.add(keys, this.isInDebt ? '' : writer)) this.#owed.add([storeKeyOf(Fact.everything)], '', true);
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

const BYPASSED = 'A cached call went to the database.';
const BEHIND = 'The query cache has not been told of a write, and is bypassed until it has.';
