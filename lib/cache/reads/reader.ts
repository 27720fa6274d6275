import type { EntityManager } from '@mikro-orm/core';
import { DumpError } from '../../errors';
import { read as readInput } from '../../formats/read-graph';
import { check } from '../../load/check';
import { Fork } from '../../load/fork';
import { load, type LoadSettings } from '../../load/pipeline';
import type { CheckedGraph, DataGraph } from '../../model/graph';
import { flushBefore, sessionContextOf, wouldFlush } from '../../orm/cache/fork-state';
import { releaseFragments, retainFragments } from '../../orm/cache/raw-keys';
import { callOn, type Read } from '../../orm/cache/read';
import { sideForkOf } from '../../orm/manager/side-fork';
import { runAsync } from '../../steps';
import { optionNamesOf, reasonToBypass } from './bypass';
import { Entries } from './entries';
import { digestOf, KeyWriter } from '../keys/entry-key';
import type { Facts } from '../facts/fact-store';
import { classesLoaded, classesPopulated, FilterState } from '../keys/filter-state';
import { type Call, Flights } from './flights';
import { holdsOtherState } from './held-rows';
import type { Scope } from '../facts/scope';
import type { BypassReason, CacheStats } from '../types';

/** What the cache needs of the service's two pipelines. */
export interface Pipelines {
  readonly graphOf: (result: unknown) => DataGraph;
  readonly settingsFor: (em: EntityManager) => LoadSettings;
}

type Outcome = 'hit' | 'miss' | BypassReason;

/** Answers reads: from an entry, by a query that makes one, or by leaving them to the EntityManager. */
export class Reader {
  readonly #stats: CacheStats = { hits: 0, misses: 0, bypasses: 0, bypassesByReason: {} };
  readonly #entries: Entries;
  readonly #flights: Flights;

  constructor(
    private readonly facts: Facts,
    private readonly scope: () => Scope,
    private readonly pipelines: Pipelines,
  ) {
    this.#entries = new Entries(facts);
    this.#flights = new Flights(this.#entries);
  }

  get stats(): CacheStats {
    return structuredClone(this.#stats);
  }

  async answer(read: Read): Promise<unknown> {
    const { em, method, meta, where, options } = read;
    const isDetached = Boolean(options.disableIdentityMap ?? em.config.get('disableIdentityMap'));
    const target = isDetached ? sideForkOf(em, { transaction: 'same', keepFlushMode: true }) : em;
    const writer = new KeyWriter();
    const settings = (): LoadSettings => ({ ...this.pipelines.settingsFor(target), anySchema: true });
    const [outcome, graph] = await this.#find({ ...read, em: target }, writer, settings);
    const usable = graph && !holdsOtherState(new Fork(target), graph, Boolean(options.fields ?? options.exclude));
    this.#count(read, graph && !usable ? 'fork state' : outcome);
    if (!usable) return callOn(em, method, meta, where, { ...options, cache: false });

    releaseFragments(writer.fragments);
    const result = await runAsync(load(graph, settings()));
    if (isDetached) target.clear();
    return result;
  }

  async #find(read: Read, writer: KeyWriter, settings: () => LoadSettings): Promise<[Outcome, CheckedGraph?]> {
    const call = await this.#prepare(read, writer);
    if (typeof call === 'string') return [call];
    const key = call.key();
    const refusal = this.facts.isInDebt ? 'store failed' : this.#entries.recall(key)?.refusal;
    if (refusal) return [refusal];

    let entry = await this.#entries.find(key);
    if (entry && (await this.#flights.learn(call, entry.classes))) {
      if (call.filters.isUnkeyable) return ['unkeyable'];
      // The entry was made under other filter values, so treat it as a miss.
      if (call.key() !== key) entry = null;
    }
    if (entry === undefined) return ['store failed'];
    const cached = entry && graphIn(entry.packed, settings());
    if (cached) return ['hit', cached];

    const { tables, isCached } = this.scope();
    const host = { facts: this.facts, tables, isCached, graphOf: this.pipelines.graphOf };
    const answer = await this.#flights.answer(call, host, () => retainFragments(writer.fragments));
    const graph = answer.packed === undefined ? undefined : graphIn(answer.packed, settings());
    return [answer.refusal ?? (graph ? 'miss' : 'unpackable'), graph];
  }

  async #prepare(read: Read, writer: KeyWriter): Promise<Call | BypassReason> {
    const { em, method, meta, where, options } = read;
    const scope = this.scope();
    scope.checkListed();
    const populated = classesPopulated(read);
    const reason = reasonToBypass(read, populated, scope);
    if (reason) return reason;
    await flushBefore(read);
    // Whether the ORM flushes for a populated class depends on how it loads that.
    if ([...classesLoaded(read, populated)].slice(1).some((other) => wouldFlush(read, other))) return 'fork state';

    const began = this.#flights.now();
    const optionNames = optionNamesOf(read);
    const given = optionNames.map((name) => [name, options[name]]);
    const text = writer.write([
      scope.mappingDigest,
      method,
      meta.className,
      where,
      given,
      em.schema,
      sessionContextOf(em),
    ]);
    const filters = await FilterState.of(read, populated, this.#flights.learnt.get(meta) ?? []);
    if (text === undefined || filters.isUnkeyable) return 'unkeyable';
    return { read, optionNames, filters, began, key: () => digestOf(text + filters.text) };
  }

  #count({ em, method, meta }: Read, outcome: Outcome): void {
    const stats = this.#stats;
    if (outcome === 'hit') stats.hits++;
    else if (outcome === 'miss') stats.misses++;
    else {
      stats.bypasses++;
      stats.bypassesByReason[outcome] = (stats.bypassesByReason[outcome] ?? 0) + 1;
    }
    if (!em.config.get('debug')) return;
    const words =
      { hit: 'hit', miss: 'miss (no entry, or a write has broken it)' }[outcome as string] ?? `bypass (${outcome})`;
    em.config.getLogger().log('info', `cached ${method} of ${meta.className}: ${words}`, { label: 'mikro-orm-dump' });
  }
}

/** An entry that is damaged is a miss. */
function graphIn(packed: string, settings: LoadSettings): CheckedGraph | undefined {
  try {
    return check(readInput(packed, settings), settings);
  } catch (error) {
    if (error instanceof DumpError) return undefined;
    throw error;
  }
}
