/** Called once the database has finished with a commit, whether or not that went through. */
export type Release = () => Promise<void>;

/** Has work to do around a commit. No step may throw or query, and a transaction may commit more than once. */
export interface Participant {
  beforeCommit?(): Promise<Release | undefined>;
  /** Also called when it can't be known whether the commit went through. */
  afterCommit?(): Promise<void> | void;
  afterRollback?(): void;
}

/** The part of a transaction that one savepoint can undo, or the whole. */
export class Subtransaction {
  undone = false;

  constructor(
    readonly transaction: Transaction,
    readonly parent?: Subtransaction,
    readonly savepoint?: string,
  ) {}

  /** Whether it was rolled back, alone or with more. */
  get isLost(): boolean {
    if (this.transaction.outcome === 'rolled back' || this.undone) return true;
    for (let subtransaction = this.parent; subtransaction; subtransaction = subtransaction.parent) {
      if (subtransaction.undone) return true;
    }
    return false;
  }

  get isCommitted(): boolean {
    return this.transaction.outcome === 'committed' && !this.isLost;
  }
}

/** An outermost transaction of the database. A write outside any has one to itself. */
export class Transaction {
  outcome: 'open' | 'committed' | 'rolled back' = 'open';
  subtransaction: Subtransaction = new Subtransaction(this);
  /** In SQLite, one that a savepoint has begun commits when that savepoint is released. */
  endsWithSavepoint = false;
  hasWritten: boolean;
  /** By their owners. */
  readonly participants = new Map<object, Participant>();
  /** The tables that it has written, where `undefined` stands for any. */
  readonly #tables = new Set<string | undefined>();

  /** Without `seesStatements`, as on MongoDB or with the core alone, it has to be taken to have written everywhere. */
  constructor(readonly seesStatements: boolean) {
    this.hasWritten = !seesStatements;
  }

  mayHaveWritten(table: string): boolean {
    if (!this.seesStatements) return true;
    return this.#tables.has(undefined) || this.#tables.has(table.toLowerCase());
  }

  /** Takes a table's name in lower case, or `undefined` for a write that may reach any, as a delete may by a cascade. */
  noteWrite(table: string | undefined): void {
    this.hasWritten = true;
    this.#tables.add(table);
  }

  /** The participant that an owner has in this transaction, which is made on first use. */
  join<P extends Participant>(owner: object, make: () => P): P {
    if (!this.participants.has(owner)) this.participants.set(owner, make());
    return this.participants.get(owner) as P;
  }

  async tellCommitted(): Promise<void> {
    await Promise.all([...this.participants.values()].map(async (participant) => participant.afterCommit?.()));
  }

  /** Entities keep their subtransaction, and through it this object, so it must keep no participant and no SQL alive. */
  end(outcome: 'committed' | 'rolled back'): void {
    this.outcome = outcome;
    if (outcome === 'rolled back') for (const participant of this.participants.values()) participant.afterRollback?.();
    this.participants.clear();
    // A name may be a slice of its statement.
    this.#tables.clear();
    if (this.hasWritten) this.#tables.add(undefined);
  }

  savepoint(name: string): void {
    this.subtransaction = new Subtransaction(this, this.subtransaction, name);
  }

  release(name: string): void {
    this.subtransaction = this.#subtransactionOf(name)?.parent ?? this.subtransaction;
  }

  /** Without a name that it knows, all that was done so far counts as lost. */
  rollBackTo(name?: string): void {
    const known = this.#subtransactionOf(name);
    // The database refuses a name that it doesn't know either, and keeps its savepoints.
    const kept: string[] = [];
    let subtransaction = known ?? this.subtransaction;
    for (; !known && subtransaction.parent; subtransaction = subtransaction.parent) {
      kept.push(subtransaction.savepoint!);
    }
    subtransaction.undone = true;
    this.subtransaction = new Subtransaction(this, subtransaction.parent, subtransaction.savepoint);
    for (const savepoint of kept.reverse()) this.savepoint(savepoint);
  }

  #subtransactionOf(name: string | undefined): Subtransaction | undefined {
    let subtransaction: Subtransaction | undefined = this.subtransaction;
    while (subtransaction && subtransaction.savepoint !== name) subtransaction = subtransaction.parent;
    return subtransaction;
  }
}
