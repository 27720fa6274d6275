const RETRY_INTERVAL = 100;
/** A frozen server leaves each attempt in the client's memory, so an attempt takes only this many keys. */
const KEYS_PER_ATTEMPT = 1000;

/**
 * Keys that a store must remove, and has not confirmed. A Redis client drops its own queue when it reconnects, so they
 * are sent again until the store confirms them. Keys with the same `Detail`, such as a time to hold, go in one call.
 */
export class RetryQueue<Detail> {
  /** Each key has the number of the `add` that brought it, so that one which is added again in flight stays owed. */
  readonly #owed = new Map<Detail, Map<string, number>>();
  #additions = 0;
  #timer: NodeJS.Timeout | undefined;
  #attempt: Promise<boolean> | undefined;

  constructor(
    private readonly deliver: (keys: string[], detail: Detail) => unknown,
    private readonly mostKeys: number,
    private readonly isClosed: () => boolean = () => false,
  ) {}

  get isEmpty(): boolean {
    return this.#owed.size === 0;
  }

  has(key: string): boolean {
    if (this.isEmpty) return false;
    // The retries stop when the client is closed, and it may have been opened again.
    this.#schedule();
    return [...this.#owed.values()].some((keys) => keys.has(key));
  }

  /** Returns `false` if there was no room for all of the keys. With `always`, there is. */
  add(keys: readonly string[], detail: Detail, always = false): boolean {
    const own = this.#owed.get(detail) ?? new Map<string, number>();
    const others = [...this.#owed.values()].reduce((sum, { size }) => sum + size, 0) - own.size;
    this.#additions++;
    for (const key of keys) {
      if (always || own.has(key) || others + own.size < this.mostKeys) own.set(key, this.#additions);
    }
    if (own.size > 0) this.#owed.set(detail, own);
    this.#schedule();
    return keys.every((key) => own.has(key));
  }

  /** Sends all keys now, or joins the attempt that is running. Gives `false` at the first failure. */
  flush(): Promise<boolean> {
    this.#attempt ??= this.#send().finally(() => {
      this.#attempt = undefined;
      this.#schedule();
    });
    return this.#attempt;
  }

  #schedule(): void {
    if (this.#timer || this.#attempt || this.isEmpty || this.isClosed()) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      void this.flush();
    }, RETRY_INTERVAL).unref();
  }

  async #send(): Promise<boolean> {
    try {
      for (const [detail, keys] of this.#owed) {
        while (keys.size > 0) {
          const batch: string[] = [];
          const sentAt = this.#additions;
          for (const key of keys.keys()) if (batch.push(key) === KEYS_PER_ATTEMPT) break;
          await this.deliver(batch, detail);
          for (const key of batch) if (keys.get(key)! <= sentAt) keys.delete(key);
        }
        this.#owed.delete(detail);
      }
      return true;
    } catch {
      // The caller of the first attempt has reported the failure.
      return false;
    }
  }
}
