import type { Participant } from '../core/orm/transactions/transaction';

/** Keys that wait for a commit. */
export class Eviction implements Participant {
  readonly #keys = new Set<string>();
  readonly #sent = new Set<Promise<void>>();

  /**
   * Outside a transaction each write has committed already, and its flush may yet fail, so `eagerly` sends keys as they
   * come. Nothing waits for them before the flush ends, so that a frozen store costs it one timeout in all.
   */
  constructor(
    private readonly evict: (keys: string[]) => Promise<void>,
    private readonly eagerly: boolean,
  ) {}

  add(key: string): void {
    if (this.eagerly && this.#keys.size === 0) setImmediate(() => this.#send());
    this.#keys.add(key);
  }

  async afterCommit(): Promise<void> {
    this.#send();
    await Promise.all(this.#sent);
  }

  #send(): void {
    if (this.#keys.size === 0) return;
    const sent = this.evict([...this.#keys]).then(() => {
      this.#sent.delete(sent);
    });
    this.#sent.add(sent);
    // A transaction that the database may have committed early can commit again.
    if (this.eagerly) this.#keys.clear();
  }
}
