import type { EntityMetadata } from '@mikro-orm/core';
import { optionsOf } from '../../../decorators/metadata';
import { DumpError } from '../../errors';
import { writePacked } from '../../formats/packed-writer';
import type { DataGraph } from '../../model/graph';
import type { Table, TableMap } from '../../orm/cache/table-map';
import type { Read } from '../../orm/cache/read';
import { readAside, type ReadObserver } from '../../orm/cache/side-query';
import type { Entry } from './entries';
import { Fact, tableFactOf } from '../facts/fact-names';
import { type Facts, storeKeyOf } from '../facts/fact-store';
import { conditionsText } from '../keys/filter-state';
import { factsOf } from './read-facts';
import { readsUnmapped, tablesNamedIn } from '../facts/sql-names';
import type { BypassReason } from '../types';

export interface FillHost {
  readonly facts: Facts;
  readonly tables: TableMap;
  readonly isCached: (table: Table) => boolean;
  readonly graphOf: (result: unknown) => DataGraph;
}

/** One query on its way into the cache. It takes each table's token before it reads that table. */
export class Fill implements ReadObserver {
  /** The packed result, unless it can't be packed. */
  packed: string | undefined;
  /** Why it can't be cached, whatever the writers do. */
  refusal: BypassReason | undefined;
  facts: readonly string[] = [];
  /** The conditions that filters gave, as text. */
  readonly filterTexts: [EntityMetadata, string | undefined][] = [];
  readonly #filters: [EntityMetadata, unknown[]][] = [];
  readonly #tables = new Set<Table>();
  readonly #tokens = new Map<string, string | null | undefined>();
  #claiming: Promise<void> = Promise.resolve();
  #unclaimed: string[];
  readonly #expires: number;

  /** `likely` are the facts of the last attempt. On a busy table, only tokens taken before the query can be used. */
  constructor(
    private readonly host: FillHost,
    likely: readonly string[],
  ) {
    this.#unclaimed = [Fact.everything, ...likely, ...likely.map(tableFactOf)];
    this.#expires = Date.now() + host.facts.ttl;
  }

  async run(read: Read, optionNames: readonly string[]): Promise<void> {
    const result = await readAside(read, this);
    try {
      const graph = this.host.graphOf(result);
      if (graph.nodes.some(({ state, plan }) => state === 'loaded' && optionsOf(plan.meta).exclude?.length)) {
        this.refusal = 'unpackable';
        return;
      }
      const observed = { tables: this.#tables, filters: this.#filters, optionNames };
      if (this.#tables.size === 0) this.refusal ??= 'unknown tables';
      if (!this.refusal) this.facts = factsOf(read, observed, graph, this.host.tables);
      this.packed = writePacked(graph);
    } catch (error) {
      if (!(error instanceof DumpError)) throw error;
      this.refusal = 'unpackable';
    }
  }

  beforeStatement(sql: string): Promise<void> {
    const { tables, isCached } = this.host;
    const code = sql.replace(NO_TABLE, '?');
    if (readsUnmapped(code, tables)) this.refusal ??= 'unknown tables';
    for (const table of tablesNamedIn(code, tables)) {
      if (!isCached(table)) this.refusal ??= 'not listed';
      this.#tables.add(table);
      this.#unclaimed.push(Fact.table(table));
    }
    return (this.#claiming = this.#claiming.then(() => this.#claim(this.#unclaimed.splice(0))));
  }

  filtered(meta: EntityMetadata, conditions: unknown[]): void {
    this.#filters.push([meta, conditions]);
    this.filterTexts.push([meta, conditionsText(conditions)]);
  }

  /** Whether no write to what it has read so far has returned since, so that a later call may share its result. */
  async isCurrent(): Promise<boolean | undefined> {
    const facts = [...this.#tokens.keys()].filter((fact) => fact === tableFactOf(fact));
    if (this.refusal) return false;
    const tokens = facts.length > 0 ? await this.host.facts.read(facts.map(storeKeyOf)) : [];
    return tokens?.every((token, index) => token != null && token === this.#tokens.get(facts[index]));
  }

  /** The entry, if each of its tokens was taken before the query, or its table has not been written since. */
  async toEntry(): Promise<Entry | undefined> {
    const late = this.facts.filter((fact) => !this.#tokens.has(fact));
    const witnesses = [...new Set(late.map(tableFactOf))];
    await this.#claim(late);
    const tokens = this.facts.map((fact) => this.#tokens.get(fact));
    if (this.refusal || tokens.some((token) => token == null)) return undefined;

    const now = witnesses.length > 0 ? await this.host.facts.read(witnesses.map(storeKeyOf)) : [];
    if (!now) this.refusal = 'store failed';
    if (!now?.every((token, index) => token != null && token === this.#tokens.get(witnesses[index]))) return undefined;
    const classes = [...new Set(this.#filters.map(([{ className }]) => className))];
    return { packed: this.packed!, classes, facts: this.facts, tokens: tokens as string[], expires: this.#expires };
  }

  async #claim(facts: readonly string[]): Promise<void> {
    const missing = [...new Set(facts)].filter((fact) => !this.#tokens.has(fact));
    if (missing.length === 0 || this.refusal) return;
    const tokens = await this.host.facts.claim(missing);
    if (tokens) missing.forEach((fact, index) => this.#tokens.set(fact, tokens[index]));
    else this.refusal = 'store failed';
  }
}

/** What may read like a table's name and is none: a comment, a clause, or a column after the ORM's alias. */
const NO_TABLE =
  /\/\*[^]*?\*\/|\b(?:order|group) by\b|(?<!(?:from|join)\s+)["`][a-z]\d+["`]\.["`]\w+["`](?: as ["`]\w+["`](?=,| from ))?/gi;
