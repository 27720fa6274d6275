import { DumpError } from '../errors';
import { type Steps, wait } from '../steps';
import type { Store, StoreReply } from './store';
import { isError } from '../values/built-ins';

export const DEFAULT_TTL = 3_600_000;
const QUIET_TIME = 30_000;

/** A service's way to its store, which turns whatever goes wrong there into `STORE_FAILED`, or into a warning. */
export class GuardedStore {
  readonly #warnings = new Map<string, { at: number; unsaid: number }>();

  constructor(
    private readonly store: Store,
    private readonly warn: (message: string) => void,
  ) {}

  *read(keys: readonly string[]): Steps<StoreReply> {
    const reply = yield* attempt('read from', () => this.store.getMany(keys));
    if (Array.isArray(reply) && reply.length === keys.length) return reply as StoreReply;
    throw new DumpError('STORE_FAILED', "The store's getMany must answer with one item for each key, in order.");
  }

  /** Whether {@link write} takes a `ttl`. */
  get canExpire(): boolean {
    return typeof this.store.setManyFor === 'function';
  }

  *write(entries: readonly (readonly [string, string])[], ttl?: number): Steps<true> {
    if (entries.length === 0) return true;
    yield* attempt('write to', () =>
      ttl === undefined ? this.store.setMany(entries) : this.store.setManyFor!(entries, ttl),
    );
    return true;
  }

  *remove(keys: readonly string[], holdFor?: number): Steps<void> {
    if (keys.length === 0) return;
    yield* attempt('evict from', () =>
      holdFor ? this.store.deleteMany(keys, { holdFor }) : this.store.deleteMany(keys),
    );
  }

  /** Has a store that retries its evictions, as `RedisStore` does, make a last attempt. */
  async deliver(): Promise<void> {
    const isDelivered = await (this.store as { deliverOwed?(): Promise<boolean> }).deliverOwed?.();
    if (isDelivered === false) {
      this.warnOf('Their records may be stale until the ttl ends.', 'The store has not confirmed some evictions.');
    }
  }

  /** Gives `undefined` in place of a failure, and warns of its consequence. */
  *tolerate<T>(work: Steps<T>, consequence: string): Steps<T | undefined> {
    try {
      return yield* work;
    } catch (error) {
      this.warnOf(error, consequence);
      return undefined;
    }
  }

  /** Warns of each consequence at most once in 30 seconds. */
  warnOf(error: unknown, consequence: string): void {
    const last = this.#warnings.get(consequence);
    if (last && performance.now() - last.at < QUIET_TIME) {
      last.unsaid++;
      return;
    }
    this.#warnings.set(consequence, { at: performance.now(), unsaid: 0 });
    const repeats = last?.unsaid ? ` It happened ${last.unsaid} more times since the last warning.` : '';
    this.warn(`${consequence} ${reasonOf(error)}${repeats}`);
  }
}

function* attempt(action: string, call: () => unknown): Steps<unknown> {
  try {
    return yield* wait(call());
  } catch (cause) {
    throw storeFailure(action, cause);
  }
}

export function storeFailure(action: string, cause: unknown): DumpError {
  if (cause instanceof DumpError && cause.code === 'STORE_FAILED') return cause;
  const message = `Could not ${action} the store (${reasonOf(cause)}). Check that it is running and reachable, and that its client is connected.`;
  return new DumpError('STORE_FAILED', message, { cause });
}

function reasonOf(error: unknown): string {
  return isError(error) ? error.message || error.name : String(error);
}
