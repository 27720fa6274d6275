import { soleTableOf, type Write } from './statements';

/** Has work to do around a commit. Neither step may throw or query, and both may be called more than once. */
export interface Participant {
  beforeCommit?(): Promise<void> | void;
  /** Also called when it can't be known whether the commit went through. */
  afterCommit(): Promise<void> | void;
}

/** The stretch of a transaction that one savepoint can undo, or the whole. */
export class Level {
  undone = false;

  constructor(
    readonly transaction: Transaction,
    readonly parent?: Level,
    readonly savepoint?: string,
  ) {}

  /** Whether it was rolled back, alone or with more. */
  get isLost(): boolean {
    if (this.transaction.outcome === 'rolled back' || this.undone) return true;
    for (let level = this.parent; level; level = level.parent) if (level.undone) return true;
    return false;
  }

  get isCommitted(): boolean {
    return this.transaction.outcome === 'committed' && !this.isLost;
  }
}

/** An outermost transaction of the database. A write outside any has one to itself. */
export class Transaction {
  outcome: 'open' | 'committed' | 'rolled back' = 'open';
  level: Level = new Level(this);
  readonly #participants = new Map<object, Participant>();
  readonly #tables = new Set<string | undefined>();

  /** Without `seesStatements`, as on MongoDB, it has to be taken to have written everywhere. */
  constructor(readonly seesStatements: boolean) {
    if (!seesStatements) this.#tables.add(undefined);
  }

  get hasWritten(): boolean {
    return this.#tables.size > 0;
  }

  mayHaveWritten(table: string): boolean {
    return this.#tables.has(undefined) || this.#tables.has(table.toLowerCase());
  }

  note(write: Write): void {
    this.#tables.add(soleTableOf(write));
  }

  /** The participant that an owner has in this transaction, which is made on first use. */
  join<P extends Participant>(owner: object, make: () => P): P {
    if (!this.#participants.has(owner)) this.#participants.set(owner, make());
    return this.#participants.get(owner) as P;
  }

  async tell(step: keyof Participant): Promise<void> {
    if (this.#participants.size === 0) return;
    await Promise.all([...this.#participants.values()].map(async (participant) => participant[step]?.()));
  }

  /** Entities keep their level, and through it this object, so it lets go of all else. */
  end(outcome: 'committed' | 'rolled back'): void {
    this.outcome = outcome;
    this.#participants.clear();
  }

  savepoint(name: string): void {
    this.level = new Level(this, this.level, name);
  }

  release(name: string): void {
    this.level = this.#levelOf(name)?.parent ?? this.level;
  }

  /** Without a name that it knows, all that was done so far counts as lost. */
  rollBackTo(name?: string): void {
    let level = this.#levelOf(name);
    if (!level) for (level = this.level; level.parent;) level = level.parent;
    level.undone = true;
    this.level = new Level(this, level.parent, level.savepoint);
  }

  #levelOf(name: string | undefined): Level | undefined {
    let level: Level | undefined = this.level;
    while (level && level.savepoint !== name) level = level.parent;
    return level;
  }
}
