import { type Statement, statementsIn, type Write } from '../sql/statements';
import { hasServerAnswered, untilIdle } from './abandoned';
import type { Ask, Client, Query, Row, SessionState } from './client';
import { Commits } from './commits';
import { Transaction } from './transaction';

/** Stands for the writes of a transaction whose beginning, or a part of which, was not seen. */
const UNSEEN_WRITES: Write = { kind: 'write', changes: 'unknown', verb: 'commit', start: 0, end: 0 };
const MYSQL_DEADLOCK = 1213;

/**
 * Follows the transactions of one connection to the database, by the statements that pass through it. Where it can't
 * tell whether a write commits at once or with a transaction, it reports both.
 */
export class Session implements SessionState {
  transaction: Transaction | undefined;
  isOpen = false;
  isLeftOpen = false;
  readonly settings = new Set<string>();
  /** The database may have ended `transaction` by itself, or may never have begun it. */
  #isUnsure = false;
  /** After an error, PostgreSQL turns a commit into a rollback. */
  #isAborted = false;
  #autocommits = true;

  constructor(
    private readonly client: Client,
    readonly ask: Ask,
  ) {}

  run<T>(query: Query, send: () => Promise<T>): Promise<T> {
    this.client.seen++;
    this.client.lastSession = this;
    const all = statementsIn(query.sql, this.client.dialect);
    const statements = query.runsFirstOnly ? all.slice(0, 1) : all;
    if (!this.transaction && statements.every(({ kind }) => kind === 'read')) return send();
    return this.#follow(statements, query, send);
  }

  /** The same, and shows the query and its rows to its observer, if it has one. */
  runObserved<T>(query: Query, send: () => Promise<T>, rowsOf: (result: T) => Row[]): Promise<T> {
    const observer = this.client.currentObserver?.();
    if (!observer) return this.run(query, send);
    return observer(query, this).then(async (showRows) => {
      const result = await this.run(query, send);
      showRows?.(rowsOf(result));
      return result;
    });
  }

  async *stream<T>(query: Query, open: () => AsyncIterable<T>): AsyncIterable<T> {
    if (statementsIn(query.sql, this.client.dialect).every(({ kind }) => kind === 'read')) return void (yield* open());
    // A write commits when its last row has been read, so nothing is passed on before that.
    yield* await this.run(query, async () => {
      const chunks: T[] = [];
      for await (const chunk of open()) chunks.push(chunk);
      return chunks;
    });
  }

  async #follow<T>(statements: readonly Statement[], query: Query, send: () => Promise<T>): Promise<T> {
    const { dialect, writeListeners } = this.client;
    const before = { transaction: this.transaction, isOpen: this.isOpen };
    const commits = new Commits();
    // PostgreSQL's `begin` takes the earlier statements of its text into the transaction.
    const joinsLater = dialect === 'postgresql' && statements.some(({ kind }) => kind === 'begin');
    for (const statement of statements) {
      const write = statement.kind === 'commit' && !this.transaction ? UNSEEN_WRITES : statement;
      if (write.kind === 'write') {
        const maySteer = dialect === 'mysql' && write.changes !== 'rows' && write !== UNSEEN_WRITES;
        if (this.transaction ? maySteer : joinsLater || (maySteer && write.changes === 'unknown')) {
          this.#loseTrack(commits);
        }
        this.transaction?.note(write);
        for (const listener of writeListeners) {
          const effect = await listener(write, query, this.ask);
          if (this.transaction) effect.addTo(this.transaction);
          if (!this.transaction || this.#isUnsure || effect.isImmediate) effect.addTo(commits.single);
        }
      }
      if (statement.kind !== 'write') this.#steer(statement, commits);
    }
    if (commits.isFollowed) await commits.prepare();

    let told: Promise<unknown> | undefined;
    try {
      const result = await send();
      told = commits.finish(true);
      return result;
    } catch (error) {
      const hasAnswered = hasServerAnswered(error, dialect);
      if (this.#recover(statements, hasAnswered, before, commits)) {
        for (const listener of writeListeners) {
          (await listener(UNSEEN_WRITES, query, this.ask)).addTo(this.transaction!);
        }
      }
      if ((error as { errno?: unknown } | undefined)?.errno === MYSQL_DEADLOCK) this.transaction?.rollBackTo();
      told = commits.finish(false, hasAnswered || !commits.isFollowed ? undefined : untilIdle(this.ask, dialect));
      throw error;
    } finally {
      if (told) await told;
    }
  }

  #steer(statement: Exclude<Statement, Write>, commits: Commits): void {
    const { transaction } = this;
    switch (statement.kind) {
      case 'begin':
        // MySQL commits here. The others go on with the transaction that they have.
        if (transaction) commits.committing.add(transaction);
        return this.#open();
      case 'commit':
      case 'rollback':
        return this.#close(statement.kind === 'commit' && !this.#isAborted, statement.chains, commits);
      case 'savepoint':
        // In SQLite, a savepoint outside a transaction begins one, which the release of that savepoint commits.
        if (!this.isOpen && this.client.dialect === 'sqlite') this.#open(true);
        return this.transaction?.savepoint(statement.name);
      case 'release':
        transaction?.release(statement.name);
        return transaction?.endsWithSavepoint && !transaction.stretch.parent
          ? this.#close(true, false, commits)
          : undefined;
      case 'rollback to':
        this.#isAborted = false;
        return transaction?.rollBackTo(statement.name);
      case 'autocommit': {
        const wasOn = this.#autocommits;
        this.#autocommits = statement.isOn;
        if (statement.isOn && !wasOn) this.#close(true, false, commits);
        if (!statement.isOn && !this.isOpen) this.#open();
        return;
      }
      case 'implicit commit':
        return transaction && this.#loseTrack(commits);
      case 'lost track':
        return this.#loseTrack(commits);
      case 'set':
        return void this.settings.add(statement.name);
      case 'reset':
        return statement.name === 'all' ? this.settings.clear() : void this.settings.delete(statement.name);
    }
  }

  #open(bySavepoint = false): void {
    this.transaction ??= new Transaction(true);
    this.transaction.endsWithSavepoint = bySavepoint;
    this.isOpen = true;
    this.#isUnsure = this.#isAborted = false;
  }

  #close(isCommit: boolean, chains: boolean, commits: Commits): void {
    if (this.transaction) {
      if (isCommit || this.#isUnsure) commits.committing.add(this.transaction);
      commits.ending.set(this.transaction, isCommit);
    }
    this.transaction = undefined;
    this.isOpen = this.isLeftOpen = this.#isUnsure = this.#isAborted = false;
    if (chains || !this.#autocommits) this.#open();
  }

  /** What was written so far may commit now, and what is written from now on may commit at once or later. */
  #loseTrack(commits: Commits): void {
    commits.committing.add((this.transaction ??= new Transaction(true)));
    this.#isUnsure = true;
  }

  /** Takes back what a text that has failed may not have done. Returns whether writes may now be open unseen. */
  #recover(
    statements: readonly Statement[],
    hasAnswered: boolean,
    before: Pick<Session, 'transaction' | 'isOpen'>,
    commits: Commits,
  ): boolean {
    const { dialect } = this.client;
    const kind = statements.length === 1 ? statements[0].kind : undefined;
    // SQLite stays in a transaction that it can't commit. The others end it.
    if (kind === 'rollback' || (kind === 'commit' && hasAnswered && dialect !== 'sqlite')) return false;
    const hasSteered = before.transaction !== this.transaction || commits.ending.size > 0;
    if (kind === 'begin' && hasAnswered) Object.assign(this, before);
    else if (hasSteered) {
      // Any of the statements may have been the last to run.
      this.transaction = before.transaction ?? new Transaction(true);
      commits.ending.delete(this.transaction);
      this.isOpen ||= before.isOpen || statements.some(({ kind }) => kind === 'begin');
    }
    if (!this.transaction) return false;
    // An error may end the transaction of MySQL and SQLite. PostgreSQL's stays open, and only an error of the server
    // spoils it: a timeout of the client does not.
    if (hasSteered || dialect !== 'postgresql') this.#isUnsure = true;
    else if (hasAnswered && !this.#isUnsure) this.#isAborted = true;
    return hasSteered && kind === undefined;
  }
}
