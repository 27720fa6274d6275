/** Called once the database has finished with a commit, whether or not that went through. */
export type Release = () => Promise<void>;

/** Has work to do around a commit. No step may throw or query, and a transaction may commit more than once. */
export interface Participant {
  beforeCommit?(): Promise<Release | undefined>;
  /** Also called when it can't be known whether the commit went through. */
  afterCommit?(): Promise<void> | void;
  afterRollback?(): void;
}

/** The stretch of a transaction that one savepoint can undo, or the whole. */
export class Stretch {
  undone = false;

  constructor(
    readonly transaction: Transaction,
    readonly parent?: Stretch,
    readonly savepoint?: string,
  ) {}

  /** Whether it was rolled back, alone or with more. */
  get isLost(): boolean {
    if (this.transaction.outcome === 'rolled back' || this.undone) return true;
    for (let stretch = this.parent; stretch; stretch = stretch.parent) if (stretch.undone) return true;
    return false;
  }

  get isCommitted(): boolean {
    return this.transaction.outcome === 'committed' && !this.isLost;
  }
}

/** An outermost transaction of the database. A write outside any has one to itself. */
export class Transaction {
  outcome: 'open' | 'committed' | 'rolled back' = 'open';
  stretch: Stretch = new Stretch(this);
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

  /** Entities keep their stretch, and through it this object, so it must keep no participant and no SQL alive. */
  end(outcome: 'committed' | 'rolled back'): void {
    this.outcome = outcome;
    if (outcome === 'rolled back') for (const participant of this.participants.values()) participant.afterRollback?.();
    this.participants.clear();
    // A name may be a slice of its statement.
    this.#tables.clear();
    if (this.hasWritten) this.#tables.add(undefined);
  }

  savepoint(name: string): void {
    this.stretch = new Stretch(this, this.stretch, name);
  }

  release(name: string): void {
    this.stretch = this.#stretchOf(name)?.parent ?? this.stretch;
  }

  /** Without a name that it knows, all that was done so far counts as lost. */
  rollBackTo(name?: string): void {
    const known = this.#stretchOf(name);
    // The database refuses a name that it doesn't know either, and keeps its savepoints.
    const kept: string[] = [];
    let stretch = known ?? this.stretch;
    for (; !known && stretch.parent; stretch = stretch.parent) kept.push(stretch.savepoint!);
    stretch.undone = true;
    this.stretch = new Stretch(this, stretch.parent, stretch.savepoint);
    for (const savepoint of kept.reverse()) this.savepoint(savepoint);
  }

  #stretchOf(name: string | undefined): Stretch | undefined {
    let stretch: Stretch | undefined = this.stretch;
    while (stretch && stretch.savepoint !== name) stretch = stretch.parent;
    return stretch;
  }
}
