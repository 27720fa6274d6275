import { ROLE_SETTINGS } from '../sql/settings';
import type { Setting, Statement } from '../sql/statement';
import { statementsIn } from '../sql/statements';
import type { Write } from '../sql/write';
import { hasServerAnswered, untilIdle } from './abandoned';
import type { Ask, Instance, Query, SessionState } from './client';
import { Commits } from './commits';
import type { Transaction } from '../../core/orm/transactions/transaction';
import { type Before, TransactionState } from './transaction-state';

/** Stands for the writes of a transaction whose beginning, or a part of which, was not seen. */
const UNSEEN_WRITES: Write = { kind: 'write', changes: 'unknown', verb: 'commit', start: 0, end: 0 };
const MYSQL_DEADLOCK = 1213;
const MYSQL_NO_SAVEPOINT = 1305;

const errnoOf = (error: unknown): unknown => (error as { errno?: unknown } | undefined)?.errno;
const isRead = ({ kind }: Statement): boolean => kind === 'read';

/** One SQL text on its way through a session, with what was known of the connection before it. */
interface Text extends Before {
  readonly query: Query;
  readonly statements: readonly Statement[];
  readonly commits: Commits;
  /** PostgreSQL's `begin` takes the earlier statements of its text into the transaction. */
  readonly joinsLater: boolean;
  /** The settings that it resets, which stay if it fails. */
  readonly takenBack: string[];
}

/**
 * Follows the transactions of one connection to the database, by the statements that pass through it. Where it can't
 * tell whether a write commits at once or with a transaction, it reports both.
 */
export class Session implements SessionState {
  isLeftOpen = false;
  readonly settings = new Set<string>();
  readonly #state: TransactionState;
  /** Settles when the text that is being held back has been sent. Later ones wait, or a rollback could pass a write. */
  #heldBack: Promise<unknown> | undefined;

  constructor(
    private readonly instance: Instance,
    readonly ask: Ask,
  ) {
    this.#state = new TransactionState(instance.dialect);
  }

  get transaction(): Transaction | undefined {
    return this.#state.transaction;
  }

  get isOpen(): boolean {
    return this.#state.isOpen;
  }

  async run<T>(query: Query, send: () => Promise<T>): Promise<T> {
    while (this.#heldBack) await this.#heldBack.catch(() => undefined);
    const { transaction, isOpen } = this;
    const { dialect, clients } = this.instance;
    for (const client of clients) {
      client.seen++;
      client.lastSession = this;
    }
    const all = statementsIn(query.sql, dialect);
    const statements = query.runsFirstOnly ? all.slice(0, 1) : all;
    if (!transaction && statements.every(isRead)) return send();

    const joinsLater = dialect === 'postgresql' && statements.some(({ kind }) => kind === 'begin');
    const text: Text = { query, statements, transaction, isOpen, commits: new Commits(), joinsLater, takenBack: [] };
    this.#heldBack = this.#prepare(text);
    try {
      await this.#heldBack;
    } finally {
      this.#heldBack = undefined;
    }
    let result: T;
    try {
      result = await send();
    } catch (error) {
      return this.#fail(text, error);
    }
    await text.commits.finish(true);
    return result;
  }

  /** The same, and shows the query to its observer, if it has one. */
  async runObserved<T>(query: Query, send: () => Promise<T>): Promise<T> {
    for (const client of this.instance.clients) {
      const observer = client.currentObserver?.();
      if (!observer) continue;
      if (this.instance.dialect === 'mysql' && this.transaction && !this.isOpen) await this.#findOut();
      observer(query, this);
    }
    return this.run(query, send);
  }

  async *stream<T>(query: Query, open: () => AsyncIterable<T>): AsyncIterable<T> {
    if (statementsIn(query.sql, this.instance.dialect).every(isRead)) {
      yield* open();
      return;
    }
    // A write commits when its last row has been read, so nothing is passed on before that.
    yield* await this.run(query, async () => {
      const chunks: T[] = [];
      for await (const chunk of open()) chunks.push(chunk);
      return chunks;
    });
  }

  /** A procedure of MySQL may have left a transaction open. Only inside one does a savepoint outlive its statement. */
  async #findOut(): Promise<void> {
    try {
      await this.ask('savepoint mikro_orm_dump');
      await this.ask('release savepoint mikro_orm_dump');
    } catch (error) {
      if (errnoOf(error) === MYSQL_NO_SAVEPOINT) return this.#state.forgetTransaction();
    }
    this.#state.isOpen = true;
  }

  /** Follows the statements, and readies their commits. */
  async #prepare(text: Text): Promise<void> {
    const state = this.#state;
    for (const statement of text.statements) {
      switch (statement.kind) {
        case 'read':
          break;
        case 'pragma':
          for (const client of this.instance.clients) client.pragmas++;
          break;
        case 'set':
        case 'reset':
          this.#noteSetting(statement, text);
          break;
        case 'write': {
          const maySteer = this.instance.dialect === 'mysql' && statement.changes !== 'rows';
          const mayBegin = text.joinsLater || (maySteer && statement.changes === 'unknown');
          if (state.transaction ? maySteer : mayBegin) state.loseTrack(text.commits);
          await this.#report(statement, text);
          break;
        }
        default:
          if (statement.kind === 'begin' && !state.transaction) await this.#announceBegin();
          if (statement.kind === 'commit' && !state.transaction) await this.#report(UNSEEN_WRITES, text);
          state.steer(statement, text.commits);
          if (!state.isOpen) this.isLeftOpen = false;
      }
    }
    await text.commits.prepare();
  }

  async #announceBegin(): Promise<void> {
    for (const { beginListeners } of this.instance.clients) for (const listener of beginListeners) await listener(this);
  }

  /** Tells the listeners of a write, and adds what they make of it to each transaction that it may commit with. */
  async #report(write: Write, { query, commits }: Text): Promise<void> {
    const { transaction, isUnsure } = this.#state;
    transaction?.noteWrite(write.target);
    for (const listener of [...this.instance.clients].flatMap(({ writeListeners }) => [...writeListeners])) {
      const effect = await listener(write, query, this);
      if (transaction) effect.addTo(transaction);
      if (!transaction || isUnsure || effect.isImmediate) effect.addTo(commits.single);
    }
  }

  #noteSetting({ kind, name }: Setting, text: Text): void {
    if (kind === 'set') {
      this.settings.add(name);
      for (const { changedSettings } of this.instance.clients) changedSettings.add(name);
      return;
    }
    // In PostgreSQL, a rollback brings the setting back.
    if (this.transaction && this.instance.dialect === 'postgresql') return;
    for (const known of this.settings) {
      const isReset = known === name || (name === 'all' && !ROLE_SETTINGS.includes(known));
      if (!isReset) continue;
      this.settings.delete(known);
      text.takenBack.push(known);
    }
  }

  async #fail(text: Text, error: unknown): Promise<never> {
    const { statements, commits } = text;
    const { dialect } = this.instance;
    const hasAnswered = hasServerAnswered(error, dialect);
    for (const name of text.takenBack) this.settings.add(name);
    if (this.#state.recover(statements, hasAnswered, text, commits)) {
      // They go to the open transaction alone, since the text's own commits are over.
      await this.#report(UNSEEN_WRITES, { ...text, commits: new Commits() });
    }
    if (errnoOf(error) === MYSQL_DEADLOCK) this.transaction?.rollBackTo();
    await commits.finish(false, hasAnswered || !commits.isFollowed ? undefined : untilIdle(this.ask, dialect));
    throw error;
  }
}
