import { isPromise } from '../../core/steps';
import { ROLE_SETTINGS } from '../sql/settings';
import type { Setting, Statement } from '../sql/statement';
import { statementsIn } from '../sql/statements';
import { Write } from '../sql/write';
import { hasServerAnswered, untilIdle } from './abandoned';
import type { Ask, Client, Effect, Query, QueryObserver, Row, SessionState } from './client';
import { Commits } from './commits';
import { NONE, plus } from '../../core/orm/transactions/short-lists';
import type { Transaction } from '../../core/orm/transactions/transaction';
import { type Before, TransactionState } from './transaction-state';

/** Stands for the writes of a transaction whose beginning, or a part of which, was not seen. It has no SQL to read. */
const UNSEEN_WRITES = new Write('unknown', 'commit', '', 'sqlite');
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
  takenBack: readonly string[];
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
    private readonly client: Client,
    readonly ask: Ask,
  ) {
    this.#state = new TransactionState(client.dialect);
  }

  get transaction(): Transaction | undefined {
    return this.#state.transaction;
  }

  get isOpen(): boolean {
    return this.#state.isOpen;
  }

  run<T>(query: Query, send: () => Promise<T>): Promise<T> {
    if (this.#heldBack) return this.#runAfter(this.#heldBack, query, send);
    const { client, transaction, isOpen } = this;
    client.seen++;
    client.lastSession = this;
    const all = statementsIn(query.sql, client.dialect);
    const statements = query.runsFirstOnly && all.length > 1 ? all.slice(0, 1) : all;
    if (!transaction && statements.every(isRead)) return send();

    const joinsLater = client.dialect === 'postgresql' && statements.some(({ kind }) => kind === 'begin');
    const text = { query, statements, transaction, isOpen, commits: new Commits(), joinsLater, takenBack: NONE };
    const ready = this.#prepare(text, 0);
    return ready ? this.#sendAfter(ready, text, send) : this.#send(text, send);
  }

  /** The same, and shows the query and its rows to its observer, if it has one. */
  runObserved<T>(query: Query, send: () => Promise<T>, rowsOf: (result: T) => Row[]): Promise<T> {
    const observer = this.client.currentObserver?.();
    return observer ? this.#showTo(observer, query, send, rowsOf) : this.run(query, send);
  }

  async *stream<T>(query: Query, open: () => AsyncIterable<T>): AsyncIterable<T> {
    if (statementsIn(query.sql, this.client.dialect).every(isRead)) return void (yield* open());
    // A write commits when its last row has been read, so nothing is passed on before that.
    yield* await this.run(query, async () => {
      const chunks: T[] = [];
      for await (const chunk of open()) chunks.push(chunk);
      return chunks;
    });
  }

  #runAfter<T>(earlier: Promise<unknown>, query: Query, send: () => Promise<T>): Promise<T> {
    const retry = (): Promise<T> => this.run(query, send);
    return earlier.then(retry, retry);
  }

  async #showTo<T>(
    observer: QueryObserver,
    query: Query,
    send: () => Promise<T>,
    rowsOf: (result: T) => Row[],
  ): Promise<T> {
    if (this.client.dialect === 'mysql' && this.transaction && !this.isOpen) await this.#findOut();
    const showRows = await observer(query, this);
    const result = await this.run(query, send);
    showRows?.(rowsOf(result));
    return result;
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

  /** Follows the statements from this one on, and readies their commits. Most leave nothing to wait for. */
  #prepare(text: Text, from: number): Promise<unknown> | undefined {
    const { statements, commits } = text;
    for (let at = from; at < statements.length; at++) {
      const waiting = this.#follow(statements[at], text);
      if (waiting) return waiting.then(this.#prepare.bind(this, text, at + 1));
    }
    return commits.prepare();
  }

  #follow(statement: Statement, text: Text): Promise<void> | void {
    const state = this.#state;
    switch (statement.kind) {
      case 'read':
        return;
      case 'set':
      case 'reset':
        return this.#noteSetting(statement, text);
      case 'write': {
        const maySteer = this.client.dialect === 'mysql' && statement.changes !== 'rows';
        const mayBegin = text.joinsLater || (maySteer && statement.changes === 'unknown');
        if (state.transaction ? maySteer : mayBegin) state.loseTrack(text.commits);
        return this.#report(statement, text);
      }
      default: {
        const isUnseen = statement.kind === 'commit' && !state.transaction;
        const waiting = isUnseen ? this.#report(UNSEEN_WRITES, text) : undefined;
        state.steer(statement, text.commits);
        if (!state.isOpen) this.isLeftOpen = false;
        if (statement.kind === 'begin') {
          this.client.begins++;
          this.client.lastBegun = state.transaction;
        }
        return waiting;
      }
    }
  }

  #report(write: Write, text: Text): Promise<void> | undefined {
    this.transaction?.note(write);
    return this.client.writeListeners.size > 0 ? this.#tellListeners(write, text) : undefined;
  }

  /** Tells the listeners of a write, and adds what they make of it to each transaction that it may commit with. */
  #tellListeners(write: Write, { query, commits }: Text): Promise<void> | undefined {
    const { transaction, isUnsure } = this.#state;
    const add = (effect: Effect): void => {
      if (transaction) effect.addTo(transaction);
      if (!transaction || isUnsure || effect.isImmediate) effect.addTo(commits.single);
    };
    let waiting: Promise<void> | undefined;
    for (const listener of this.client.writeListeners) {
      const effect = waiting?.then(() => listener(write, query, this.ask)) ?? listener(write, query, this.ask);
      if (isPromise(effect)) waiting = effect.then(add);
      else add(effect);
    }
    return waiting;
  }

  #noteSetting({ kind, name }: Setting, text: Text): void {
    if (kind === 'set') return void this.settings.add(name);
    // In PostgreSQL, a rollback brings the setting back.
    if (this.transaction && this.client.dialect === 'postgresql') return;
    for (const known of name === 'all' ? this.settings : [name]) {
      if ((known === name || !ROLE_SETTINGS.includes(known)) && this.settings.delete(known)) {
        text.takenBack = plus(text.takenBack, known);
      }
    }
  }

  #sendAfter<T>(ready: Promise<unknown>, text: Text, send: () => Promise<T>): Promise<T> {
    this.#heldBack = ready;
    return ready.then(
      () => {
        this.#heldBack = undefined;
        return this.#send(text, send);
      },
      (error: unknown) => {
        this.#heldBack = undefined;
        throw error;
      },
    );
  }

  #send<T>(text: Text, send: () => Promise<T>): Promise<T> {
    const failed = (error: unknown): Promise<never> => this.#fail(text, error);
    try {
      if (text.commits.isEmpty) return send().then(undefined, failed);
      return send().then((result) => text.commits.finish(true)?.then(() => result) ?? result, failed);
    } catch (error) {
      return failed(error);
    }
  }

  async #fail(text: Text, error: unknown): Promise<never> {
    const { statements, commits } = text;
    const { dialect } = this.client;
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
