import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { excludedColumnsOf } from '../tags/excluded-columns';
import { DumpError } from '../../core/errors';
import { writePacked } from '../../core/formats/packed-writer';
import type { OrmStatement, ReadObserver } from '../orm/read-context';
import type { QueryObserver } from '../../database/orm/client';
import { Tag, tableNameIn, tableTagOf } from '../tags/tag-names';
import { tagsOfResult } from '../tags/read-tags';
import { conditionsText } from '../keys/filter-state';
import { classIdOf, KeyWriter } from '../keys/key-writer';
import { copied } from '../reads/detached-arguments';
import type { Entry, Memory, NewMemory, StatementResult } from '../reads/entries';
import type { ReadHost } from '../reads/host';
import type { BypassReason } from '../types';
import { type ChangedRow, changedRowsOf, mended } from './mend';
import { readsOf } from './statement-reads';
import { FillTokens } from './fill-tokens';
import type { TableAccesses } from '../tags/table-accesses';

/** How a miss comes by its result. */
export interface MissQuery {
  /** Has the ORM run the call. */
  query(observer: ReadObserver): Promise<unknown>;
  /** Sends one of the call's earlier statements again, if the result is one of entities. */
  repeat?(statement: OrmStatement, observer: ReadObserver): Promise<unknown>;
}

/** One result on its way into the cache. It takes each table's token before it reads that table. */
export class Fill implements ReadObserver {
  /** The packed result, unless it can't be packed. */
  packed: string | undefined;
  /** Whether the result is the last one brought up to date, so that the ORM had no work. */
  isMended = false;
  readonly tokens: FillTokens;
  /** The conditions that filters gave, as text. */
  readonly filterTexts: [EntityMetadata, string | undefined][] = [];
  #refusal: BypassReason | undefined;
  /** The statements that the result was read by, and those whose results are known to be current. */
  #statements: StatementResult[] = [];
  readonly #current = new Map<string | undefined, StatementResult>();
  #lastUses: TableAccesses | undefined;
  #expires: number;

  /** `last` is what the process remembers of the same call. */
  constructor(
    private readonly host: ReadHost,
    private readonly em: EntityManager,
    private readonly last: Memory | undefined,
  ) {
    this.tokens = new FillTokens(host.store);
    this.#expires = Date.now() + host.store.ttl;
  }

  /** Why it can't be cached, whatever the writers do. */
  get refusal(): BypassReason | undefined {
    return this.#refusal ?? (this.tokens.hasFailed ? 'store failed' : undefined);
  }

  /** The classes to which the result's query has applied filters. */
  get classes(): readonly string[] {
    return this.isMended ? this.last!.entry!.classes : [...new Set(this.filterTexts.map(([meta]) => classIdOf(meta)))];
  }

  get statementCount(): number {
    return this.#statements.length;
  }

  get tableTags(): string[] {
    return this.#statements.flatMap(({ tableTags }) => tableTags);
  }

  /** Takes the tokens that it is likely to need. On a busy table, only those taken before the query can be used. */
  async prepare(tableTags: readonly string[]): Promise<void> {
    const statements = this.last?.statements ?? [];
    const likely = statements.length > 0 ? statements.flatMap(({ tags }) => tags.all) : (this.last?.tags ?? []);
    await this.tokens.claim([...tableTags, ...new Set(likely.map(tableTagOf)), Tag.everything, Tag.schema, ...likely]);
    this.host.tables.forgetUnless(this.tokens.of(Tag.schema));
    for (const statement of statements) {
      const isCurrent = statement.tags.all.every((tag, index) => this.tokens.of(tag) === statement.tokens![index]);
      if (isCurrent && statement.expires > Date.now()) this.#current.set(statement.key, statement);
    }
  }

  async run(source: MissQuery): Promise<void> {
    this.isMended = await this.#mend(source);
    if (this.isMended) return;
    this.#statements = [];
    const result = await source.query(this);
    if (this.#statements.length === 0) this.#refusal ??= this.host.gate.warnUnwatched();
    if (this.tableTags.length === 0) this.#refusal ??= 'unknown tables';
    // The rows of a lazy load are plain data, in which the dump can't know an excluded column.
    const isPrivate = !source.repeat && this.tableTags.some((tag) => this.host.mapped().isPrivate(tableNameIn(tag)));
    try {
      const graph = this.host.graphOf(result);
      // A query that reads a row both whole and in part can leave it looking edited, which no load can repeat.
      const isUnfit = graph.nodes.some(
        ({ state, plan, was }) => was ?? (state === 'loaded' && excludedColumnsOf(plan.meta).length > 0),
      );
      if (!isUnfit && !isPrivate) this.packed = writePacked(graph);
    } catch (error) {
      if (!(error instanceof DumpError)) throw error;
    }
    if (this.packed === undefined) this.#refusal = 'unpackable';
  }

  async execute(statement: OrmStatement, send: (observer?: QueryObserver) => Promise<unknown>): Promise<unknown> {
    if (this.refusal) return send();
    const key = statement.isInTransaction
      ? undefined
      : new KeyWriter().write([statement.sql, statement.params, statement.form]);
    const known = key === undefined ? undefined : this.#current.get(key);
    if (known) return copied(this.#use(known).result);

    let [isSeen, read] = [false, undefined as Pick<StatementResult, 'sent' | 'tags' | 'tableTags'> | undefined];
    const result = await send(async (query, session) => {
      isSeen = true;
      const reads = this.host.gate.refusalOn(session, this.em) ?? (await readsOf(query, session.ask, this.host));
      if (typeof reads !== 'object') return void (this.#refusal ??= reads);
      await this.tokens.claim(reads.tableTags);
      return (rows) => {
        const { uses, tags } = reads.inRows(rows);
        [read, this.#lastUses] = [{ sent: query.sql, tags, tableTags: [...reads.tableTags] }, uses];
      };
    });
    if (!isSeen) this.#refusal ??= this.host.gate.warnUnwatched();
    if (read) {
      this.#current.set(key, this.#use({ ...read, key, statement, result: copied(result), expires: this.#expires }));
    }
    return result;
  }

  filtered(meta: EntityMetadata, conditions: unknown[]): void {
    this.filterTexts.push([meta, conditionsText(conditions)]);
  }

  /** What to remember of the call. It has an entry if all tokens could be had, and no write came in between. */
  async finish(): Promise<NewMemory> {
    const statements = this.refusal ? [] : this.#statements;
    const tags = statements.length > 0 ? tagsOfResult(statements.map(({ tags }) => tags)) : [];
    const all = statements.flatMap(({ tags }) => tags.all);
    const isGood = all.length > 0 && (await this.tokens.claimLate(all));
    if (!isGood || all.some((tag) => this.tokens.of(tag) === undefined)) return { tags };

    const tokensOf = (list: readonly string[]): string[] => list.map((tag) => this.tokens.of(tag)!);
    const entry: Entry = {
      packed: this.packed!,
      classes: this.classes,
      tags,
      tokens: tokensOf(tags),
      expires: this.#expires,
    };
    const canRepeat = statements.every(({ key }) => key !== undefined);
    return {
      entry,
      tags,
      statements: canRepeat ? statements.map((one) => ({ ...one, tokens: tokensOf(one.tags.all) })) : undefined,
    };
  }

  /** What the cache can't see is bounded by the age of the oldest rows in an entry. */
  #use(statement: StatementResult): StatementResult {
    this.#expires = Math.min(this.#expires, statement.expires);
    this.#statements.push(statement);
    return statement;
  }

  /** Repeats the statements that writes have outdated. If only values in their rows differ, it sets those in the result. */
  async #mend(source: MissQuery): Promise<boolean> {
    const { entry, statements = [] } = this.last ?? {};
    const isSameSchema = entry?.tokens[0] === this.tokens.of(Tag.everything);
    if (!entry || !source.repeat || statements.length === 0 || !isSameSchema || entry.expires <= Date.now()) {
      return false;
    }
    const changed: ChangedRow[] = [];
    for (const before of statements) {
      if (this.#current.has(before.key)) {
        this.#use(this.#current.get(before.key)!);
        continue;
      }
      // If it fails, the ORM's own query gives the caller the error in the ORM's own form.
      await source.repeat(before.statement, this).catch(() => undefined);
      const now = this.#current.get(before.key);
      const rows = now?.sent === before.sent ? changedRowsOf(before.result, now.result, this.#lastUses!) : undefined;
      if (!rows) return false;
      changed.push(...rows);
    }
    this.packed = changed.length > 0 ? mended(entry.packed, changed, this.em, this.host) : entry.packed;
    if (this.packed !== undefined) this.#expires = Math.min(this.#expires, entry.expires);
    return this.packed !== undefined;
  }
}
