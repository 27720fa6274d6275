import type { Dialect } from '../dialect';
import type { Control, Statement } from '../sql/statement';
import type { Commits } from './commits';
import { Transaction } from '../../core/orm/transactions/transaction';

/** What was known of a connection before a text was sent. */
export interface Before {
  readonly transaction: Transaction | undefined;
  readonly isOpen: boolean;
}

/** Where one connection stands with its transactions, as far as its statements tell. */
export class TransactionState {
  /** The one that holds back the connection's writes, or may do so. */
  transaction: Transaction | undefined;
  /** Whether a transaction was begun and not ended. */
  isOpen = false;
  /** The database may have ended `transaction` by itself, or may never have begun it. */
  isUnsure = false;
  /** After an error, PostgreSQL turns a commit into a rollback. */
  #isAborted = false;
  /** MySQL's `autocommit`, or `undefined` if that can't be told. */
  #autocommits: boolean | undefined = true;

  constructor(private readonly dialect: Dialect) {}

  /** Takes a statement as if it had succeeded, and notes in `commits` what it may commit or end. */
  steer(statement: Control, commits: Commits): void {
    const { transaction } = this;
    switch (statement.kind) {
      case 'begin':
        // MySQL commits here. The others go on with the transaction that they have.
        if (transaction) commits.mayCommit(transaction);
        return this.#open();
      case 'commit':
      case 'rollback':
        return this.#close(statement.kind, statement.chains, commits);
      case 'savepoint':
        // In SQLite, a savepoint outside a transaction begins one, which the release of that savepoint commits.
        if (!this.isOpen && this.dialect === 'sqlite') this.#open(true);
        return this.transaction?.savepoint(statement.name);
      case 'release':
        return transaction && this.#release(transaction, statement.name, commits);
      case 'rollback to':
        this.#isAborted = false;
        return transaction?.rollBackTo(statement.name);
      case 'autocommit':
        return this.#setAutocommit(statement.isOn, commits);
      case 'implicit commit':
        return transaction && this.loseTrack(commits);
      case 'lost track':
        return this.loseTrack(commits);
    }
  }

  /** What was written so far may commit now, and what is written from now on may commit at once or later. */
  loseTrack(commits: Commits): void {
    this.transaction ??= new Transaction(true);
    commits.mayCommit(this.transaction);
    this.isUnsure = true;
  }

  /** For when the server has shown that none is open. What it was unsure of has been reported as committed. */
  forgetTransaction(): void {
    this.transaction = undefined;
    this.isUnsure = false;
  }

  /**
   * Takes back what a text that has failed may not have done. `hasAnswered` tells the server's error from the client's.
   * Returns whether `transaction` may now hold writes that it has not been told of.
   */
  recover(statements: readonly Statement[], hasAnswered: boolean, before: Before, commits: Commits): boolean {
    const only = statements.length === 1 ? statements[0].kind : undefined;
    if (only === 'rollback' && !hasAnswered) {
      // A client that gives up on a statement may never send it. The connection's next commit then takes the writes.
      this.#open();
      this.isUnsure = true;
      return true;
    }
    // SQLite stays in a transaction that it can't commit. The others end it.
    const hasEnded = only === 'rollback' || (only === 'commit' && hasAnswered && this.dialect !== 'sqlite');
    if (hasEnded) {
      // Whether `and chain` has begun another is not known.
      this.isUnsure = this.isOpen;
      return false;
    }

    const setsAutocommit = statements.some(({ kind }) => kind === 'autocommit');
    const mayBegin = setsAutocommit || statements.some(({ kind }) => kind === 'begin' || kind === 'savepoint');
    const hasSteered = before.transaction !== this.transaction || commits.ending.size > 0;
    if (setsAutocommit) this.#autocommits = undefined;
    if (only === 'begin' && hasAnswered) {
      this.transaction = before.transaction;
      this.isOpen = before.isOpen;
    } else if (hasSteered || setsAutocommit) {
      // Any of the statements may have been the last to run.
      this.transaction = before.transaction ?? new Transaction(true);
      commits.ending.delete(this.transaction);
      this.isOpen ||= before.isOpen || mayBegin;
    }
    if (!this.transaction) return false;
    // An error may end the transaction of MySQL and SQLite. PostgreSQL's stays open, and only an error of the server
    // spoils it: a timeout of the client does not.
    if (hasSteered || this.dialect !== 'postgresql' || (mayBegin && only !== 'savepoint')) this.isUnsure = true;
    else if (hasAnswered && !this.isUnsure) this.#isAborted = true;
    return hasSteered && only === undefined;
  }

  #open(bySavepoint = false): void {
    this.transaction ??= new Transaction(true);
    if (bySavepoint) this.transaction.endsWithSavepoint = true;
    this.isOpen = true;
    this.isUnsure = false;
    this.#isAborted = false;
  }

  #close(how: 'commit' | 'rollback', chains: boolean, commits: Commits): void {
    if (this.transaction) {
      // Also after an error, since a `rollback to` that was sent before the error came back has mended it.
      if (how === 'commit' || this.isUnsure) commits.mayCommit(this.transaction);
      commits.ending.set(this.transaction, how === 'commit' && !this.#isAborted);
    }
    this.transaction = undefined;
    this.isOpen = false;
    this.isUnsure = false;
    this.#isAborted = false;
    if (chains || !this.#autocommits) this.#open();
    if (this.#autocommits === undefined) this.isUnsure = true;
  }

  #release(transaction: Transaction, name: string, commits: Commits): void {
    transaction.release(name);
    if (this.dialect !== 'sqlite') return;
    // If an error has ended the transaction, any savepoint since then may have begun a new one.
    if (this.isUnsure) this.loseTrack(commits);
    if (transaction.endsWithSavepoint && !transaction.subtransaction.parent) this.#close('commit', false, commits);
  }

  #setAutocommit(isOn: boolean | undefined, commits: Commits): void {
    const wasOn = this.#autocommits;
    this.#autocommits = isOn;
    if (isOn && wasOn === false) return this.#close('commit', false, commits);
    if (!isOn && !this.isOpen) this.#open();
    if (isOn === undefined || wasOn === undefined) this.loseTrack(commits);
  }
}
