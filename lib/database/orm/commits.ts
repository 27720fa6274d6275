import { both } from '../../core/steps';
import { NONE, plus } from '../../core/orm/transactions/short-lists';
import { type Release, Transaction } from '../../core/orm/transactions/transaction';

/** The transactions that one SQL text may commit or end. */
export class Commits {
  /** Those that end, and whether they end in a commit. */
  ending: readonly { readonly transaction: Transaction; readonly commits: boolean }[] = NONE;
  /** Those whose writes may become visible. One of them may stay open, and commit again later. */
  #committing: readonly Transaction[] = NONE;
  #releases: readonly Release[] = NONE;
  #single: Transaction | undefined;

  /** One transaction stands for all writes of the text that commit at once, however many those are. */
  get single(): Transaction {
    if (!this.#single) this.#committing = [(this.#single = new Transaction(true)), ...this.#committing];
    return this.#single;
  }

  /** Whether the text can commit nothing and ends nothing, as a statement inside a transaction. */
  get isEmpty(): boolean {
    return this.#committing.length === 0 && this.ending.length === 0;
  }

  /** Whether any of them has a participant to tell. */
  get isFollowed(): boolean {
    for (const { participants } of this.#committing) if (participants.length > 0) return true;
    return false;
  }

  mayCommit(transaction: Transaction): void {
    // A connection has one transaction after another, so only the last can come again.
    if (this.#committing.at(-1) !== transaction) this.#committing = plus(this.#committing, transaction);
  }

  ends(transaction: Transaction, commits: boolean): void {
    this.ending = plus(this.ending, { transaction, commits });
  }

  keepOpen(transaction: Transaction): void {
    this.ending = this.ending.filter((one) => one.transaction !== transaction);
  }

  /** Returns nothing to wait for if no participant has. */
  prepare(): Promise<unknown> | undefined {
    let waiting: Promise<unknown> | undefined;
    for (const { participants } of this.#committing) {
      for (const participant of participants) {
        const ready = participant.beforeCommit?.();
        if (typeof ready === 'function') this.#keep(ready);
        else if (ready) waiting = both(waiting, ready.then(this.#keep.bind(this)));
      }
    }
    return waiting;
  }

  /** Ends the transactions and tells their participants. With `isRunning`, the releases wait until that settles. */
  finish(succeeded: boolean, isRunning?: Promise<void>): Promise<unknown> | undefined {
    let told: Promise<unknown> | undefined;
    for (const transaction of this.#committing) told = both(told, transaction.tellCommitted());
    for (const { transaction, commits } of this.ending) {
      transaction.end(commits && succeeded ? 'committed' : 'rolled back');
    }
    for (const release of this.#releases) told = both(told, isRunning ? void isRunning.then(release) : release());
    return told;
  }

  #keep(release: Release | undefined): void {
    if (release) this.#releases = plus(this.#releases, release);
  }
}
