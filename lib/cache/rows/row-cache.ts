import { transactionBehind } from '../../core/orm/transactions/contexts';
import type { RawRow } from '../../database/orm/client';
import type { Call } from '../calls/call';
import { digestOf } from '../calls/key-writer';
import type { RowEntry } from '../calls/entries';
import { sessionContextOf } from '../orm/connection-setup';
import type { OrmStatement } from '../orm/read';
import { within } from '../waiting';
import { Miss, type RowsHost } from './miss';
import { readRows } from './row-text';

/** A statement waits for an equal one only until that has run for this long, so one stuck connection holds up no other. */
const LONGEST_WAIT = 250;

/** The cache's base. It answers single statements, and the ORM does all else as it always does. */
export class RowCache {
  /** The misses that are under way. Each settles when its entry is in the memory, or can't be made. */
  readonly #running = new Map<string, { readonly until: number; readonly done: Promise<unknown> }>();

  constructor(private readonly host: RowsHost) {}

  async answer(statement: OrmStatement, call: Call): Promise<unknown> {
    const { gate, memory } = this.host;
    const { signal } = statement;
    const asker = call.pass(isInTransaction(statement, call) ? 'transaction' : await gate.admit(call.em, signal));
    if (asker === undefined) return statement.send();

    // Each statement has a check of its own, so none gets an older state than the one before it got.
    const key = digestOf(`${asker}${statement.takesOne}${statement.text}`);
    let known = memory.get<RowEntry>(key);
    let isGood = known !== undefined && (await memory.isGood(known, call));
    const running = isGood || call.refusal ? undefined : this.#running.get(key);
    if (running && running.until > performance.now()) {
      await within(running.done, running.until - performance.now(), signal);
    }
    if (!isGood && !call.refusal && memory.get(key) !== known) {
      known = memory.get<RowEntry>(key);
      isGood = known !== undefined && (await memory.isGood(known, call));
    }

    if (signal?.aborted) call.bypass('aborted');
    if (!isGood && call.misses === 0 && !call.pattern.triesMiss()) call.bypass('stepped aside');
    if (call.refusal) return statement.send();
    return isGood ? hit(known!, statement, call) : this.#miss(key, asker, known, statement, call);
  }

  async #miss(
    key: string,
    asker: string,
    known: RowEntry | undefined,
    statement: OrmStatement,
    call: Call,
  ): Promise<unknown> {
    const miss = new Miss(this.host, key, asker, statement, call);
    const answered = miss.run(known);
    const done = answered.then(
      () => miss.entry,
      () => undefined,
    );
    const running = { until: performance.now() + LONGEST_WAIT, done };
    this.#running.set(key, running);
    void done.then(() => this.#running.get(key) === running && this.#running.delete(key));

    const { shared, result } = await answered;
    if (shared) return hit(shared, statement, call);
    call.entries.push(done);
    return result;
  }
}

function hit(entry: RowEntry, { takesOne }: OrmStatement, call: Call): RawRow | RawRow[] {
  call.hits++;
  call.entries.push(Promise.resolve(entry));
  call.rowLength = Math.max(call.rowLength, entry.text.length / Math.max(1, entry.count));
  const rows = readRows(entry.text);
  return takesOne ? rows[0] : rows;
}

/** The ORM puts each query under a session context into a transaction of its own, which doesn't count. */
function isInTransaction({ transaction, isForReplica }: OrmStatement, { em }: Call): boolean {
  if (!transaction) return false;
  return isForReplica || !sessionContextOf(em) || transactionBehind(transaction).hasWritten;
}
