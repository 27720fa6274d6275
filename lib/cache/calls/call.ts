import type { EntityManager } from '@mikro-orm/core';
import { sessionContextOf } from '../orm/connection-setup';
import type { CachedCall, CallWatcher, OrmStatement, Read } from '../orm/read';
import type { QueryPattern } from '../report/query-pattern';
import type { RowEntry } from './entries';
import type { BypassReason, CacheOutcome } from '../types';

/** One read on its way through the cache, and how its statements have fared. */
export class Call implements CachedCall {
  readonly em: EntityManager;
  watcher: CallWatcher | undefined;
  /** Once it has one, its further statements go to the database. */
  refusal: BypassReason | undefined;
  /** The table of the first write that is found to have invalidated something of its own. */
  invalidatedBy: string | undefined;
  /** For each statement, its entry once that is made, if it gets one. */
  readonly entries: Promise<RowEntry | undefined>[] = [];
  hits = 0;
  misses = 0;
  /** The statements that a graph has stood in for. */
  graphHits = 0;
  /** The length of the longest row that it has read, on average over a statement. */
  rowLength = 0;
  #pattern: QueryPattern | undefined;
  #sql = '';
  readonly #sessionContext: unknown;

  /** It takes no entry that is older than `ttl`. */
  constructor(
    readonly read: Read,
    readonly ttl: number,
    private readonly rows: { answer(statement: OrmStatement, call: Call): Promise<unknown> },
    private readonly report: { patternOf(read: Read, sql: string): QueryPattern },
  ) {
    this.em = read.em;
    this.#sessionContext = sessionContextOf(read.em);
    // Version 6 changes a call's options as it runs. A query builder's pattern has to wait for its SQL.
    if (read.method !== 'queryBuilder') this.#pattern = report.patternOf(read, '');
  }

  get pattern(): QueryPattern {
    this.#pattern ??= this.report.patternOf(this.read, this.#sql);
    return this.#pattern;
  }

  /** `undefined` if it has read nothing. */
  get outcome(): CacheOutcome | undefined {
    if (this.refusal) return this.refusal;
    if (this.misses > 0) return 'miss';
    return this.hits + this.graphHits > 0 ? 'hit' : undefined;
  }

  answer(statement: OrmStatement): Promise<unknown> {
    this.#sql ||= statement.text;
    return this.refusal ? statement.send() : this.rows.answer(statement, this);
  }

  /** Takes the gate's answer, and gives who is asking if the call may go on through the cache. */
  pass(admitted: { asker: string } | BypassReason): string | undefined {
    // The ORM sends the context before the statement, so one that has changed since the call began may be either.
    if (sessionContextOf(this.em) !== this.#sessionContext) this.bypass('unkeyable');
    if (typeof admitted !== 'string') return this.refusal ? undefined : admitted.asker;
    this.bypass(admitted);
    return undefined;
  }

  bypass(reason: BypassReason): void {
    this.refusal ??= reason;
  }
}
