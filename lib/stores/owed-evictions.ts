const RETRY_INTERVAL = 100;
export const MOST_OWED = 100_000;

interface Debt {
  readonly holdFor: number;
}

/** Evictions that Redis has not confirmed. A client's own queue drops them, so they are sent until it does. */
export class OwedEvictions {
  readonly #debts = new Map<string, Debt>();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly deliver: (keys: string[], holdFor: number) => Promise<unknown>,
    private readonly isClosed: () => boolean,
  ) {}

  has(key: string): boolean {
    if (this.#debts.size === 0) return false;
    this.#schedule();
    return this.#debts.has(key);
  }

  /** `false` if there was no room for all of them. */
  add(keys: readonly string[], holdFor: number): boolean {
    for (const key of keys) {
      const known = this.#debts.get(key);
      if (known || this.#debts.size < MOST_OWED) {
        this.#debts.set(key, { holdFor: Math.max(holdFor, known?.holdFor ?? 0) });
      }
    }
    this.#schedule();
    return keys.every((key) => this.#debts.has(key));
  }

  #schedule(): void {
    if (this.#timer || this.#debts.size === 0 || this.isClosed()) return;
    this.#timer = setTimeout(() => void this.#retry(), RETRY_INTERVAL).unref();
  }

  async #retry(): Promise<void> {
    try {
      // A few at a time, since a frozen server keeps each attempt in the client's memory.
      for (let batch = this.#next(); batch.length > 0; batch = this.#next()) {
        await this.deliver(
          batch.map(([key]) => key),
          batch[0][1].holdFor,
        );
        for (const [key, debt] of batch) if (this.#debts.get(key) === debt) this.#debts.delete(key);
      }
    } catch {
      // The caller of the first attempt has been told.
    }
    this.#timer = undefined;
    this.#schedule();
  }

  #next(): [string, Debt][] {
    const batch: [string, Debt][] = [];
    for (const entry of this.#debts) {
      if (batch.length === 0 || entry[1].holdFor === batch[0][1].holdFor) batch.push(entry);
      if (batch.length === 1000) break;
    }
    return batch;
  }
}
