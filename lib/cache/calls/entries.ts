import type { StatementTags } from '../tags/read-tags';

/** What rows or a graph rest on. They are good while each tag still has its version. */
export interface Stamp {
  readonly tags: readonly string[];
  /** Empty if they could not all be taken. It is then never good, and only tells the next miss which tags to take. */
  readonly versions: readonly string[];
  readonly tables: readonly string[];
  /** When its oldest rows were asked for, in milliseconds since the epoch. */
  readonly madeAt: number;
  /** How many of this process's writes it has been compared with. */
  comparedAt?: number;
}

/** The rows that the database has answered one statement with. */
export interface RowEntry extends Stamp {
  readonly text: string;
  readonly count: number;
  /** What its tags come from. A graph of several statements can do without some of them. */
  readonly basis: StatementTags;
}
