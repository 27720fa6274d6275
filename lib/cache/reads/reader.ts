import { type EntityManager, FlushMode } from '@mikro-orm/core';
import { DumpError } from '../../core/errors';
import { Fork } from '../../core/load/fork';
import { load } from '../../core/load/pipeline';
import { flushBefore, wouldFlush } from '../orm/fork-state';
import { releaseFragments, retainFragments } from '../orm/raw-keys';
import type { LazyStatement, Read } from '../orm/read';
import { inReadContext } from '../orm/read-context';
import { readAside, repeatStatement } from '../orm/side-query';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import { runAsync } from '../../core/steps';
import { classesLoaded, classesPopulated, FilterState } from '../keys/filter-state';
import { classIdOf, KeyWriter } from '../keys/key-writer';
import type { QueryPattern } from '../report/query-pattern';
import type { Report } from '../report/report';
import type { BypassReason } from '../types';
import { detached } from './detached-arguments';
import { classRefusal, isAborted, optionNamesOf, reasonToBypass } from './bypass';
import type { MissQuery } from '../misses/fill';
import type { ReadHost } from './host';
import type { Call } from '../misses/flights';
import { holdsOtherState } from './held-rows';
import { type Found, ResultFinder } from './result-finder';

/** Answers reads from the cache, or leaves them to the ORM. */
export class Reader {
  readonly #finder: ResultFinder;

  constructor(
    private readonly host: ReadHost,
    private readonly report: Report,
  ) {
    this.#finder = new ResultFinder(host);
  }

  /** Answers a finder or a count with live entities in the caller's fork. */
  async answer(given: Read): Promise<unknown> {
    const { em, method, meta } = given;
    const askDatabase = ({ where, options }: Read): Promise<unknown> =>
      inReadContext({ config: em.config }, () => given.run(em, where, options));
    if (this.host.gate.isClosed) return askDatabase(given);

    const read = detached(given);
    const { options } = read;
    const isDetached = Boolean(options.disableIdentityMap ?? em.config.get('disableIdentityMap'));
    const target = isDetached ? sideForkOf(em, { transaction: 'same', keepFlushMode: true }) : em;
    const [kind, writer] = [this.report.kindOf(meta, method, read.where, options), new KeyWriter()];
    const settings = { ...this.host.settingsFor(target), anySchema: true, isCurrent: given.isAutomatic };
    const call = await this.#prepare(isDetached ? { ...read, em: target } : read, kind, writer);
    const [outcome, graph, work = 'none']: Found =
      typeof call === 'string' ? [call] : await this.#finder.find(call, settings);

    const isStopped = graph && isAborted(options.signal, em);
    const clashes =
      graph && !isStopped && holdsOtherState(new Fork(target), graph, Boolean(options.fields ?? options.exclude));
    this.report.count(kind, isStopped ? 'aborted' : clashes ? 'fork state' : outcome, work);
    // A call that has come this far has had its automatic flush.
    const flushed = typeof call === 'string' ? read : { ...read, options: { ...options, flushMode: FlushMode.COMMIT } };
    if (!graph || isStopped || clashes) return askDatabase(flushed);

    try {
      const result = await runAsync(load(graph, settings));
      releaseFragments(writer.fragments);
      if (isDetached) target.clear();
      return result;
    } catch (error) {
      // A load that a constructor or a setter has refused leaves nothing behind, and the ORM may do better.
      if (error instanceof DumpError && error.code === 'INVALID_DUMP') return askDatabase(flushed);
      throw error;
    }
  }

  /** Answers one statement of a lazy load with its rows, of which the ORM then makes entities. */
  async answerStatement({ em, meta, statement, signal, send }: LazyStatement): Promise<unknown> {
    const [{ config }, kind] = [em, this.report.kindOf(meta, 'populate', undefined, {})];
    const settings = this.host.settingsFor(em);
    const source: MissQuery = { query: (observer) => inReadContext({ config, observer }, send) };
    const isInTransaction = statement.isInTransaction || em.isInTransaction();
    const stop = isInTransaction ? 'transaction' : isAborted(signal) ? 'aborted' : undefined;
    const refusal = stop ?? classRefusal(meta, this.host.mapped());
    const call = refusal ?? (await this.#callOf(em, kind, [statement], new KeyWriter(), undefined, source));
    const [outcome, graph, work = 'none']: Found =
      typeof call === 'string' ? [call] : await this.#finder.find(call, settings);
    this.report.count(kind, outcome, work);
    return graph ? runAsync(load(graph, settings)) : inReadContext({ config }, send);
  }

  close(): Promise<void> {
    return this.#finder.close();
  }

  async #prepare(read: Read, kind: QueryPattern, writer: KeyWriter): Promise<Call | BypassReason> {
    const { em, method, meta, where, options } = read;
    const mapped = this.host.mapped();
    mapped.checkListed();
    const populated = classesPopulated(read);
    const reason = reasonToBypass(read, populated, mapped);
    if (reason) return reason;
    await flushBefore(read);
    // Whether the ORM flushes for a populated class depends on how it loads that.
    for (const other of classesLoaded(read, populated)) {
      if (other !== meta && wouldFlush(read, other)) return 'fork state';
    }

    const filters = await FilterState.of(read, populated, kind.filtered);
    if (filters.isUnkeyable) return 'unkeyable';
    const parts = [method, classIdOf(meta), where, optionNamesOf(read).map((name) => [name, options[name]])];
    return this.#callOf(em, kind, parts, writer, filters, {
      query: (observer) => {
        retainFragments(writer.fragments);
        return readAside(read, observer);
      },
      repeat: (statement, observer) => repeatStatement(read, statement, observer),
    });
  }

  async #callOf(
    em: EntityManager,
    kind: QueryPattern,
    parts: readonly unknown[],
    writer: KeyWriter,
    filters: FilterState | undefined,
    source: MissQuery,
  ): Promise<Call | BypassReason> {
    const { gate } = this.host;
    const asking = gate.check();
    if (asking) await asking;
    const { refusal } = gate;
    const asker = refusal ? undefined : gate.askerOf(em);
    if (!asker) return refusal ?? 'no scope';
    const [askerText, text] = [writer.write(asker), writer.write(parts)];
    if (askerText === undefined || text === undefined) return 'unkeyable';
    const start = this.host.mapped().digest + askerText + text;
    const hasSameAsker = (): boolean => writer.write(gate.askerOf(em)) === askerText;
    return { em, kind, filters, ...source, hasSameAsker, key: () => start + (filters?.text ?? '') };
  }
}
