import type { EntityManager } from '@mikro-orm/core';
import type { FilterState } from '../keys/filter-state';
import type { QueryPattern } from '../report/query-pattern';
import type { BypassReason } from '../types';
import type { Entries } from '../reads/entries';
import type { Fill, MissQuery } from './fill';

/** A read that may be cached. */
export interface Call extends MissQuery {
  readonly em: EntityManager;
  readonly kind: QueryPattern;
  readonly filters: FilterState | undefined;
  /** Its entry's key, under the filters as they stand. */
  readonly key: () => string;
  /** Whether the scope and the session context are still those in its key. */
  readonly hasSameAsker: () => boolean;
}

/** A result, unless the caller must ask the database itself, and why it was not kept, if that is lasting. */
export interface Answer {
  readonly packed?: string;
  readonly refusal?: BypassReason;
}

interface Flight {
  readonly began: number;
  readonly fill: Fill;
  readonly key: () => string;
  readonly done: Promise<Answer>;
}

/** The next call with the same key would meet these again. */
const LASTING: readonly unknown[] = ['unknown tables', 'volatile', 'not listed', 'unpackable'];

/** The queries of misses, which concurrent calls share. */
export class Flights {
  readonly #running = new Map<string, Flight>();
  /** The entries that are on their way into the memory, after their callers have had their answers. */
  readonly #keeping = new Map<string, Promise<BypassReason | undefined>>();
  /** The entries that are on their way from there into the store. */
  readonly #sharing = new Set<Promise<void>>();
  #clock = 0;

  constructor(private readonly entries: Entries) {}

  /** Orders the beginnings of calls. */
  now(): number {
    return ++this.#clock;
  }

  /** A call that comes while its entry is being kept waits for this, and then hits. */
  keeping(key: string): Promise<BypassReason | undefined> | undefined {
    return this.#keeping.get(key);
  }

  async settled(): Promise<void> {
    await Promise.all(this.#keeping.values());
    await Promise.all(this.#sharing);
  }

  /** Shares a query that began after the call or has met no write since, and otherwise runs `fill`. */
  async answer(call: Call, began: number, fill: Fill): Promise<Answer> {
    const key = call.key();
    for (let flight = this.#running.get(key); flight;) {
      const joins = flight.began > began || (!flight.fill.refusal && (await flight.fill.tokens.areCurrent()));
      if (joins === undefined) return { refusal: 'store failed' };
      const answer = joins ? await flight.done.catch(() => undefined) : undefined;
      // A result that was refused may show another's transaction, or be older than a write that nobody could see.
      if (answer && !answer.refusal && (await isFilteredAlike(call, flight.fill)) && call.key() === flight.key()) {
        return answer;
      }
      const next = this.#running.get(key);
      flight = joins || next === flight ? undefined : next;
    }
    const flight = { began, fill, key: call.key, done: this.#fly(call, fill) };
    this.#running.set(key, flight);
    try {
      return await flight.done;
    } finally {
      if (this.#running.get(key) === flight) this.#running.delete(key);
    }
  }

  async #fly(call: Call, fill: Fill): Promise<Answer> {
    await fill.run(call);
    if (!(await isFilteredAlike(call, fill)) || !call.hasSameAsker()) {
      return { packed: fill.packed, refusal: 'unkeyable' };
    }

    const [key, isFirst] = [call.key(), call.kind.tableTags.length === 0];
    if (!fill.refusal) call.kind.tableTags = [...new Set([...call.kind.tableTags, ...fill.tableTags])];
    call.kind.statements = Math.max(1, fill.statementCount);
    const keeping = this.#keep(key, fill, isFirst).finally(() => {
      if (this.#keeping.get(key) === keeping) this.#keeping.delete(key);
    });
    this.#keeping.set(key, keeping);
    // The first miss of a kind waits for its entry, so that a script which reads once and ends leaves one behind.
    if (isFirst) await keeping;
    return { packed: fill.packed, refusal: fill.refusal };
  }

  async #keep(key: string, fill: Fill, waitsForStore: boolean): Promise<BypassReason | undefined> {
    const [memory, { refusal }] = [await fill.finish(), fill];
    this.entries.remember(key, { ...memory, refusal: LASTING.includes(refusal) ? refusal : undefined });
    if (!memory.entry) return refusal;
    const shared: Promise<void> = this.entries.share(key, memory.entry).finally(() => this.#sharing.delete(shared));
    this.#sharing.add(shared);
    if (waitsForStore) await shared;
    return refusal;
  }
}

/** Calls meet by the filters that they expected, and a query may have used more, or others by then. */
async function isFilteredAlike({ filters }: Call, { filterTexts, classes }: Fill): Promise<boolean> {
  await filters?.learn(classes);
  return filterTexts.every(([meta, text]) => text !== undefined && filters?.includes(meta, text));
}
