import { type Release, Transaction } from './transaction';

/** The transactions that one SQL text may commit or end. */
export class Commits {
  /** Those that end, and whether they end in a commit. */
  ending: [Transaction, boolean][] = [];
  /** Those whose writes may become visible. One of them may stay open, and commit again later. */
  readonly #committing: Transaction[] = [];
  readonly #releases: Release[] = [];
  #single: Transaction | undefined;

  /** One transaction stands for all writes of the text that commit at once, however many those are. */
  get single(): Transaction {
    if (!this.#single) this.#committing.unshift((this.#single = new Transaction(true)));
    return this.#single;
  }

  /** Whether any of them has a participant to tell. */
  get isFollowed(): boolean {
    for (const { participants } of this.#committing) if (participants.size > 0) return true;
    return false;
  }

  mayCommit(transaction: Transaction): void {
    // A connection has one transaction after another, so only the last can come again.
    if (this.#committing.at(-1) !== transaction) this.#committing.push(transaction);
  }

  keepOpen(transaction: Transaction): void {
    this.ending = this.ending.filter(([other]) => other !== transaction);
  }

  /** Returns nothing to wait for if no participant has. */
  prepare(): Promise<unknown> | undefined {
    const waiting: Promise<unknown>[] = [];
    for (const { participants } of this.#committing) {
      for (const participant of participants.values()) {
        const ready = participant.beforeCommit?.();
        if (typeof ready === 'function') this.#releases.push(ready);
        else if (ready) waiting.push(ready.then((release) => release && this.#releases.push(release)));
      }
    }
    return waiting.length > 1 ? Promise.all(waiting) : waiting[0];
  }

  /** Ends the transactions and tells their participants. With `isRunning`, the releases wait until that settles. */
  finish(succeeded: boolean, isRunning?: Promise<void>): Promise<unknown> | undefined {
    const told: Promise<void>[] = [];
    for (const transaction of this.#committing) {
      const telling = transaction.tellCommitted();
      if (telling) told.push(telling);
    }
    for (const [transaction, commits] of this.ending) {
      transaction.end(commits && succeeded ? 'committed' : 'rolled back');
    }
    for (const release of this.#releases) {
      const releasing = isRunning ? void isRunning.then(release) : release();
      if (releasing) told.push(releasing);
    }
    return told.length > 1 ? Promise.all(told) : told[0];
  }
}
