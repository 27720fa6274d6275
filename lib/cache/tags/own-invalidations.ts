const MOST_TAGS = 10_000;

/**
 * The tags that this process's own writes have lately invalidated. An entry that rests on one is stale, which saves the
 * trip that would find that out. This never shows that an entry is good: only the store can.
 */
export class OwnInvalidations {
  /** Counts the writes. */
  now = 0;
  readonly #times = new Map<string, number>();

  note(tags: readonly string[]): void {
    this.now++;
    if (this.#times.size > MOST_TAGS) this.#times.clear();
    for (const tag of tags) this.#times.set(tag, this.now);
  }

  /** The first of these tags that was invalidated after that time. */
  findSince(time: number, tags: readonly string[]): string | undefined {
    return time === this.now ? undefined : tags.find((tag) => (this.#times.get(tag) ?? 0) > time);
  }
}
