import { type Release, Transaction } from '../../core/orm/transactions/transaction';

/** The transactions that one SQL text may commit or end. */
export class Commits {
  /** Those that end, and whether they end in a commit. */
  readonly ending = new Map<Transaction, boolean>();
  /** Those whose writes may become visible. One of them may stay open, and commit again later. */
  readonly #committing = new Set<Transaction>();
  #releases: Release[] = [];
  #single: Transaction | undefined;

  /** One transaction stands for all writes of the text that commit at once, however many those are. */
  get single(): Transaction {
    this.#single ??= new Transaction(true);
    this.#committing.add(this.#single);
    return this.#single;
  }

  /** Whether any of them has a participant to tell. */
  get isFollowed(): boolean {
    return [...this.#committing].some(({ participants }) => participants.size > 0);
  }

  mayCommit(transaction: Transaction): void {
    this.#committing.add(transaction);
  }

  async prepare(): Promise<void> {
    const participants = [...this.#committing].flatMap((transaction) => [...transaction.participants.values()]);
    const releases = await Promise.all(participants.map(async (participant) => participant.beforeCommit?.()));
    this.#releases = releases.filter((release) => release !== undefined);
  }

  /** Ends the transactions and tells their participants. With `isRunning`, the releases wait until that settles. */
  async finish(succeeded: boolean, isRunning?: Promise<void>): Promise<void> {
    const told = [...this.#committing].map((transaction) => transaction.tellCommitted());
    for (const [transaction, commits] of this.ending) {
      transaction.end(commits && succeeded ? 'committed' : 'rolled back');
    }
    for (const release of this.#releases) {
      if (isRunning) void isRunning.then(release);
      else told.push(release());
    }
    await Promise.all(told);
  }
}
