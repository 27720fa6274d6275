import type { Dialect } from '../dialect';
import { type Statement, statementsIn, type Write } from './statements';
import { Transaction } from './transaction';

/** Told of each write before it is sent, with the transaction that it will commit in. */
export type WriteListener = (write: Write, transaction: Transaction) => void;

/** What is watched of one ORM's database client. */
export interface Client {
  readonly dialect: Dialect;
  readonly writeListeners: WriteListener[];
}

const KEEPS_MYSQL_TRANSACTION = new Set(['insert', 'update', 'delete', 'replace', 'with']);
const MYSQL_DEADLOCK = 1213;

/** Follows the transactions of one connection to the database, by the statements that pass through it. */
export class Session {
  transaction: Transaction | undefined;
  /** Whether the database may have ended the transaction by itself, so that any write may commit at once. */
  #doubtful = false;
  /** After an error, PostgreSQL turns a commit into a rollback. */
  #aborted = false;

  constructor(private readonly client: Client) {}

  run<T>(sql: string, send: () => Promise<T>): Promise<T> {
    const statements = statementsIn(sql, this.client.dialect);
    return statements.length > 0 || this.transaction ? this.#follow(statements, send) : send();
  }

  async *stream<T>(sql: string, open: () => AsyncIterable<T>): AsyncIterable<T> {
    if (statementsIn(sql, this.client.dialect).length === 0) return void (yield* open());
    // A write commits when its last row has been read, so nothing is passed on before that.
    yield* await this.run(sql, async () => {
      const chunks: T[] = [];
      for await (const chunk of open()) chunks.push(chunk);
      return chunks;
    });
  }

  async #follow<T>(statements: readonly Statement[], send: () => Promise<T>): Promise<T> {
    const open = this.transaction;
    const committing = new Set<Transaction>();
    for (const statement of statements) this.#apply(statement, committing);
    for (const transaction of committing) await transaction.tell('beforeCommit');
    let outcome: Transaction['outcome'] = 'rolled back';
    try {
      const result = await send();
      outcome = 'committed';
      return result;
    } catch (error) {
      this.#failed(error, open, statements);
      throw error;
    } finally {
      for (const transaction of committing) {
        const told = transaction.tell('afterCommit');
        if (transaction !== this.transaction) transaction.end(outcome);
        await told;
      }
    }
  }

  #apply(statement: Statement, committing: Set<Transaction>): void {
    const { transaction, client } = this;
    if (statement.kind === 'write') {
      const target = transaction ?? new Transaction(true);
      target.note(statement);
      for (const listener of client.writeListeners) listener(statement, target);
      // MySQL commits before and after a change to the schema.
      if (transaction && client.dialect === 'mysql' && !KEEPS_MYSQL_TRANSACTION.has(statement.verb)) this.#doubtful = true;
      if (!transaction || this.#doubtful) committing.add(target);
    } else if (!transaction) {
      if (statement.kind === 'begin') this.#start();
    } else if (statement.kind === 'begin') {
      committing.add(transaction);
    } else if (statement.kind === 'savepoint' || statement.kind === 'release') {
      transaction[statement.kind](statement.name);
    } else if (statement.kind === 'rollback to') {
      transaction.rollBackTo(statement.name);
      this.#aborted = false;
    } else if ('chains' in statement) {
      if (statement.kind === 'commit' && !this.#aborted) committing.add(transaction);
      else transaction.end('rolled back');
      this.transaction = undefined;
      if (statement.chains) this.#start();
    }
  }

  #start(): void {
    this.transaction = new Transaction(true);
    this.#doubtful = this.#aborted = false;
  }

  #failed(error: unknown, open: Transaction | undefined, statements: readonly Statement[]): void {
    const { dialect } = this.client;
    const kinds = statements.map(({ kind }) => kind);
    if (kinds.length === 1 && kinds[0] === 'begin') this.transaction = open;
    // SQLite stays in a transaction that it could not commit.
    if (dialect === 'sqlite' && kinds.includes('commit')) this.transaction ??= open;
    if (!this.transaction) return;
    // Of several statements, any may have been the last to run.
    if (dialect === 'postgresql' && statements.length <= 1) this.#aborted = true;
    else this.#doubtful = true;
    if ((error as { errno?: unknown } | undefined)?.errno === MYSQL_DEADLOCK) this.transaction.rollBackTo();
  }
}
