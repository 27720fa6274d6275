import type { EntityMetadata } from '@mikro-orm/core';
import { metadataOf } from '../../orm/metadata/classes';
import type { Read } from '../../orm/cache/read';
import type { Entries } from './entries';
import { Fill, type FillHost } from './fill';
import type { FilterState } from '../keys/filter-state';
import type { BypassReason } from '../types';

/** A read that may be cached. */
export interface Call {
  readonly read: Read;
  readonly optionNames: readonly string[];
  readonly filters: FilterState;
  /** Its entry's key, under the filters as they stand. */
  readonly key: () => string;
  /** When it began, among calls and queries. */
  readonly began: number;
}

/** A result, unless the caller must ask the database itself, and why it was not kept, if that is lasting. */
export interface Answer {
  readonly packed?: string;
  readonly refusal?: BypassReason;
}

interface Flight {
  readonly began: number;
  readonly fill: Fill;
  readonly done: Promise<Answer>;
}

/** The queries of misses, which concurrent calls share. */
export class Flights {
  /** By root class, the classes that its queries have filtered unexpectedly. */
  readonly learnt = new Map<EntityMetadata, Set<EntityMetadata>>();
  readonly #running = new Map<string, Flight>();
  #clock = 0;

  constructor(private readonly entries: Entries) {}

  now(): number {
    return ++this.#clock;
  }

  /** `beforeQuery` is called if the call runs a query of its own. */
  async answer(call: Call, host: FillHost, beforeQuery: () => void): Promise<Answer> {
    const key = call.key();
    for (let flight = this.#running.get(key); flight;) {
      const joins = flight.began > call.began || (await flight.fill.isCurrent());
      if (joins === undefined) return { refusal: 'store failed' };
      const answer = joins ? await flight.done.catch(() => undefined) : undefined;
      if (answer && (await this.#isFilteredAlike(call, flight.fill))) return answer;
      const next = this.#running.get(key);
      flight = joins || next === flight ? undefined : next;
    }
    beforeQuery();
    const fill = new Fill(host, this.entries.recall(key)?.facts ?? []);
    const flight = { began: this.now(), fill, done: this.#fly(call, fill) };
    this.#running.set(key, flight);
    try {
      return await flight.done;
    } finally {
      if (this.#running.get(key) === flight) this.#running.delete(key);
    }
  }

  /** Adds the filters of classes that a call didn't expect. `false` if it expected them all. */
  async learn({ read, filters }: Call, classNames: readonly string[]): Promise<boolean> {
    const unexpected = new Set(classNames.filter((name) => !filters.has(name)));
    for (const meta of unexpected.size > 0 ? metadataOf(read.em.config) : []) {
      if (!unexpected.has(meta.className)) continue;
      this.learnt.set(read.meta, (this.learnt.get(read.meta) ?? new Set()).add(meta));
      await filters.add(read, meta);
    }
    return unexpected.size > 0;
  }

  /** Calls meet by the filters that they expected, and a query may have used more, or others by then. */
  async #isFilteredAlike(call: Call, { filterTexts }: Fill): Promise<boolean> {
    await this.learn(
      call,
      filterTexts.map(([{ className }]) => className),
    );
    return filterTexts.every(([meta, text]) => text !== undefined && call.filters.includes(meta, text));
  }

  async #fly(call: Call, fill: Fill): Promise<Answer> {
    await fill.run(call.read, call.optionNames);
    if (!(await this.#isFilteredAlike(call, fill))) return { packed: fill.packed, refusal: 'unkeyable' };

    const entry = await fill.toEntry();
    const { packed, refusal, facts } = fill;
    if (entry) await this.entries.keep(call.key(), entry);
    else this.entries.remember(call.key(), { facts, refusal: refusal === 'store failed' ? undefined : refusal });
    return { packed, refusal };
  }
}
