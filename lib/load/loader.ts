import { Catalog } from '../model/catalog';
import { Node } from '../model/graph';
import { keptKey, type KeyRules } from '../model/keys';
import { DEFAULT_DEPTH } from '../options';
import { forkFor, type Host } from '../orm/context';
import type { Entity } from '../orm/internals';
import type { Steps } from '../steps';
import type { StoreAccess } from '../stores/access';
import type { DumpServiceOptions, Limits, LoadOptions } from '../types';
import { readInput } from './check';
import { outdatedIn } from './outdated';
import { loadGraph, type LoadSettings } from './pipeline';
import { readStored } from './records';
import { warnOfSkipped } from './skipped';

/** The load pipeline of one service: format and store → graph → entities. */
export class Loader {
  readonly #skipped: LoadSettings['skipped'];

  constructor(
    private readonly host: Host,
    private readonly rules: KeyRules,
    private readonly access: StoreAccess,
    private readonly defaults: DumpServiceOptions & { limits: Limits },
    private readonly refill: (entities: Entity[]) => Steps<void>,
  ) {
    this.#skipped = warnOfSkipped(host.config);
  }

  *load(input: unknown, call: LoadOptions, sync: boolean): Steps<unknown> {
    const settings = this.#settingsFor(call, sync);
    return yield* loadGraph(readInput(input, settings), settings);
  }

  *loadByKey(key: string, call: LoadOptions): Steps<unknown> {
    const settings = this.#settingsFor(call, false);
    const [kept, record] = yield* this.access.read([keptKey(key), key]);
    const isOutdated = outdatedIn(settings.em, true);
    const dump = readStored(kept, settings);
    if (dump) return dump.nodes.some(isOutdated) ? null : yield* loadGraph(dump, settings);

    const row = readStored(record, settings);
    if (!(row?.root instanceof Node) || row.root.key !== key || isOutdated(row.root)) return null;
    return yield* loadGraph(row, { ...settings, followDepth: call.maxDepth ?? 1 });
  }

  #settingsFor(call: LoadOptions, sync: boolean): LoadSettings {
    const { access, defaults } = this;
    const em = forkFor(this.host, call.em);
    const catalog = Catalog.of(em.config);
    const fallback = 'A load goes on without the store.';
    return {
      em,
      sync,
      rules: this.rules,
      limits: defaults.limits,
      codecs: defaults.codecs ?? [],
      maxDepth: call.maxDepth,
      followDepth: call.maxDepth ?? defaults.maxDepth ?? DEFAULT_DEPTH,
      refresh: call.refresh ?? false,
      refAlternative: call.refAlternative ?? defaults.refAlternative,
      fetchMissing: !sync && (call.fetchMissing ?? defaults.fetchMissing),
      onMissing: call.onMissing ?? defaults.onMissing,
      planNamed: (name) => catalog.byName(name),
      skipped: this.#skipped,
      records: (keys) => access.tolerate(access.read(keys), fallback),
      // Another ORM's rows are not this service's to store.
      refill: em.config === this.host.config ? this.refill : undefined,
    };
  }
}
