/** How often a process that reads has the store take a write. */
const INTERVAL = 500;
/** Without a write that the store took this recently, writers may be unable to invalidate, and no hit is trusted. */
const LEASE = 3000;
/** After this many failures, reads don't wait for the store until it has taken a write again. */
const MOST_FAILURES = 3;

/** Tells whether the store can be trusted, by a small write that it repeats for as long as entries may be alive. */
export class StoreHealth {
  /** Why the store has last failed. */
  cause: unknown;
  #failures = 0;
  #wroteAt = -Infinity;
  #usedAt = 0;
  #recoveredAt = 0;
  #probing: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly write: () => unknown,
    private readonly ttl: number,
  ) {}

  /** Whether reads should not wait for the store. */
  get isDown(): boolean {
    return this.#failures >= MOST_FAILURES;
  }

  /** Whether a read may use the store. It waits for a write only after a pause, as for the first read. */
  async isUsable(): Promise<boolean> {
    this.#usedAt = performance.now();
    this.#start();
    if (!this.#hasLease && !this.isDown) await this.#probe();
    return this.#hasLease && !this.isDown;
  }

  /** Whether an entry of this age may lack an invalidation that an outage has held up or lost. */
  distrusts(madeAt: number): boolean {
    return madeAt < this.#recoveredAt;
  }

  noteFailure(cause: unknown): void {
    this.cause = cause;
    this.#failures++;
    this.#start();
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  get #hasLease(): boolean {
    return performance.now() - this.#wroteAt < LEASE;
  }

  #start(): void {
    this.#timer ??= setInterval(() => this.#tick(), INTERVAL).unref();
  }

  #tick(): void {
    if (performance.now() - this.#usedAt > this.ttl && this.#failures === 0) this.stop();
    else void this.#probe();
  }

  #probe(): Promise<void> {
    this.#probing ??= this.#write().finally(() => {
      this.#probing = undefined;
    });
    return this.#probing;
  }

  async #write(): Promise<void> {
    const start = performance.now();
    try {
      await this.write();
    } catch (cause) {
      this.cause = cause;
      this.#failures++;
      return;
    }
    // A client that waits for its connection hides an outage behind a slow answer.
    const wasOut = this.#failures > 0 || performance.now() - start > LEASE;
    if (wasOut) this.#recoveredAt = Date.now();
    this.#failures = 0;
    this.#wroteAt = performance.now();
  }
}
