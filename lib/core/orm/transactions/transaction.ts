import { both } from '../../steps';
import type { Write } from '../../../database/sql/write';
import { NONE, plus } from './short-lists';

/** How many characters of SQL a transaction keeps at the most. */
const MOST_UNREAD = 10_000;

/** Called once the database has finished with a commit, whether or not that went through. */
export type Release = () => Promise<void> | undefined;

/** Has work to do around a commit. No step may throw or query, and a transaction may commit more than once. */
export interface Participant {
  beforeCommit?(): Promise<Release | undefined> | Release;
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
  participants: readonly Participant[] = NONE;
  /** The owner of each participant. */
  #owners: readonly object[] = NONE;
  /** The targets of its writes, where `undefined` stands for any table. A delete has none, since it may cascade. */
  #tables: Set<string | undefined> | undefined;
  /** Hardly anybody asks for the targets, so the latest writes wait here until then. */
  #unread: readonly Write[] = NONE;
  #unreadLength = 0;

  /** Without `seesStatements`, as on MongoDB, it has to be taken to have written everywhere. */
  constructor(readonly seesStatements: boolean) {
    this.hasWritten = !seesStatements;
  }

  mayHaveWritten(table: string): boolean {
    // One that has ended has let go of its writes.
    if (!this.seesStatements || this.outcome !== 'open') return this.hasWritten;
    const tables = this.#readTargets();
    return tables.has(undefined) || tables.has(table.toLowerCase());
  }

  note(write: Write): void {
    this.hasWritten = true;
    this.#unread = plus(this.#unread, write);
    this.#unreadLength += write.end + 1;
    if (this.#unreadLength > MOST_UNREAD) this.#readTargets();
  }

  /** The participant that an owner has in this transaction, which is made on first use. */
  join<P extends Participant>(owner: object, make: () => P): P {
    const at = this.#owners.indexOf(owner);
    if (at >= 0) return this.participants[at] as P;
    const participant = make();
    this.#owners = plus(this.#owners, owner);
    this.participants = plus(this.participants, participant);
    return participant;
  }

  /** Returns nothing to wait for if no participant has. */
  tellCommitted(): Promise<unknown> | undefined {
    let told: Promise<unknown> | undefined;
    for (const participant of this.participants) told = both(told, participant.afterCommit?.());
    return told;
  }

  /** Entities keep their stretch, and through it this object, so it must keep no participant and no SQL alive. */
  end(outcome: 'committed' | 'rolled back'): void {
    this.outcome = outcome;
    if (outcome === 'rolled back') for (const participant of this.participants) participant.afterRollback?.();
    this.participants = this.#owners = this.#unread = NONE;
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

  #readTargets(): Set<string | undefined> {
    const tables = (this.#tables ??= new Set());
    for (const { target } of this.#unread) tables.add(target);
    [this.#unread, this.#unreadLength] = [NONE, 0];
    return tables;
  }

  #stretchOf(name: string | undefined): Stretch | undefined {
    let stretch: Stretch | undefined = this.stretch;
    while (stretch && stretch.savepoint !== name) stretch = stretch.parent;
    return stretch;
  }
}
