const MOST_KEYS = 10_000;

/**
 * The tags that this process's own writes have lately invalidated. An entry that rests on one is stale, which saves the
 * trip that would find that out. This never shows that an entry is good: only the store can.
 */
export class OwnInvalidations {
  /** Counts the writes. */
  now = 0;
  readonly #times = new Map<string, number>();

  note(keys: readonly string[]): void {
    this.now++;
    if (this.#times.size > MOST_KEYS) this.#times.clear();
    for (const key of keys) this.#times.set(key, this.now);
  }

  /** The place of the first of these keys that was invalidated after that time, or -1. */
  findSince(time: number, keys: readonly string[]): number {
    return time === this.now ? -1 : keys.findIndex((key) => (this.#times.get(key) ?? 0) > time);
  }
}
