import type { LoadSettings } from '../../core/load/pipeline';
import { unpack, unpackEntry } from './unpack';
import type { CheckedGraph } from '../../core/model/graph';
import { Tag, tableNameIn } from '../tags/tag-names';
import type { StoreReply } from '../../core/stores/store';
import { storeKeyOf } from '../tags/tag-store';
import type { QueryPattern, Work } from '../report/query-pattern';
import type { CacheOutcome } from '../types';
import { Entries, type Entry, type Memory } from './entries';
import { Fill } from '../misses/fill';
import type { ReadHost } from './host';
import { type Call, Flights } from '../misses/flights';

/** Without a graph, the caller must ask the database itself. */
export type Found = readonly [outcome: CacheOutcome, graph?: CheckedGraph, work?: Work];

/** Finds a call's result: in this process, in the store, or by a query that makes an entry. */
export class ResultFinder {
  readonly #entries: Entries;
  readonly #flights: Flights;

  constructor(private readonly host: ReadHost) {
    this.#entries = new Entries(host.store);
    this.#flights = new Flights(this.#entries);
  }

  async find(call: Call, settings: LoadSettings): Promise<Found> {
    const [entries, { kind }, key, began] = [this.#entries, call, call.key(), this.#flights.now()];
    const keeping = this.#flights.keeping(key);
    if (keeping && (await keeping) === 'store failed') return ['store failed'];
    const known = entries.recall(key);
    if (known?.refusal) return [known.refusal];

    const ownBreak = known?.entry && !known.isStale && entries.ownBreakOf(known);
    if (ownBreak) noteStale(known, ownBreak, kind);
    const checked = known?.entry && !known.isStale ? await entries.check(known) : null;
    if (checked === undefined) return ['store failed'];
    const hit = checked?.isGood && (await this.#take(call, key, known!.entry!, settings));
    if (hit) return hit;
    if (known?.entry && !call.filters?.hasAll(known.entry.classes)) await call.filters?.learn(known.entry.classes);
    // An entry that is damaged, or was made under other filter values, is nothing to start from.
    const isOwn = !checked?.isGood && call.key() === key && !call.filters?.isUnkeyable;
    const fill = new Fill(this.host, call.em, isOwn ? known : undefined);
    if (checked && !checked.isGood) noteTokens(known!, checked.tokens, kind, fill);
    if (!kind.triesMiss()) return ['stepped aside'];

    // Another process may have made the entry. Asking for it costs no time beside the tokens that a query needs.
    const [stored] = await Promise.all([entries.fetch(key), fill.prepare(kind.tableTags)]);
    if (stored === undefined) return ['store failed'];
    if (stored && stored.tokens.join() !== known?.entry?.tokens.join()) {
      const memory = { entry: stored, tags: stored.tags };
      const other = await entries.check({ ...memory, keys: stored.tags.map(storeKeyOf) });
      if (other?.isGood) entries.remember(key, memory);
      const otherHit = other?.isGood && (await this.#take(call, key, stored, settings));
      if (otherHit || !other) return otherHit || ['store failed'];
    }
    if (fill.refusal) return [fill.refusal];

    const { packed, refusal } = await this.#flights.answer(call, began, fill);
    const graph = packed === undefined ? undefined : unpack(packed, settings);
    return [refusal ?? (graph ? 'miss' : 'unpackable'), graph, fill.isMended ? 'mend' : known ? 'query' : 'first'];
  }

  async close(): Promise<void> {
    await this.#flights.settled();
    this.#entries.clear();
  }

  async #take(
    { filters, key: keyNow }: Call,
    key: string,
    entry: Entry,
    settings: LoadSettings,
  ): Promise<Found | undefined> {
    if (filters && !filters.hasAll(entry.classes)) {
      await filters.learn(entry.classes);
      if (filters.isUnkeyable) return ['unkeyable'];
      // The entry was made under other filter values, so treat it as a miss.
      if (keyNow() !== key) return undefined;
    }
    const graph = unpackEntry(entry, settings);
    return graph && ['hit', graph];
  }
}

function noteStale(memory: Memory, invalidated: string | undefined, kind: QueryPattern): void {
  memory.isStale = true;
  if (invalidated) kind.noteBreak(invalidated === Tag.everything ? 'all tables' : tableNameIn(invalidated));
}

/** Notes the table that has invalidated an entry, and gives the next miss the tokens that are still there. */
function noteTokens(memory: Memory, tokens: StoreReply, kind: QueryPattern, fill: Fill): void {
  const { tags, tokens: own } = memory.entry!;
  const invalidated = tags.find((_, index) => index < tokens.length && tokens[index] !== own[index]);
  noteStale(memory, invalidated, kind);
  tokens.forEach((token, index) => token === own[index] && fill.tokens.note(tags[index], token));
}
