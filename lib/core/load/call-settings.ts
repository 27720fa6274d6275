import type { EntityManager } from '@mikro-orm/core';
import { Catalog } from '../model/catalog';
import type { KeyRules } from '../model/keys';
import { DEFAULT_DEPTH } from '../options';
import type { Entity } from '../orm/entity/state';
import { forkFor, type Host } from '../orm/manager/context';
import type { Steps } from '../steps';
import type { GuardedStore } from '../stores/guarded-store';
import type { CoreOptions, Limits, LoadOptions } from '../types';
import { parseExpected } from './expect';
import type { LoadSettings } from './pipeline';
import { warnOfSkipped } from './skipped-properties';

/** Makes the settings of a load from a service's defaults and a call's options. */
export class CallSettings {
  readonly #skipped: LoadSettings['skipped'];

  constructor(
    private readonly host: Host,
    private readonly rules: KeyRules,
    private readonly store: GuardedStore,
    private readonly defaults: CoreOptions & { limits: Limits },
    private readonly refill: (entities: Entity[]) => Steps<void>,
  ) {
    this.#skipped = warnOfSkipped(host.config);
  }

  for(call: LoadOptions, sync: boolean): LoadSettings {
    return this.into(forkFor(this.host, call.em), call, sync);
  }

  into(em: EntityManager, call: LoadOptions, sync: boolean): LoadSettings {
    const { store, defaults } = this;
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
      expected: call.expect && parseExpected(call.expect, catalog),
      filters: call.filters,
      refAlternative: call.refAlternative ?? defaults.refAlternative,
      fetchMissing: !sync && (call.fetchMissing ?? defaults.fetchMissing),
      onMissing: call.onMissing ?? defaults.onMissing,
      bson: catalog.bson,
      planNamed: (name) => catalog.byName(name),
      skipped: this.#skipped,
      records: (keys) => store.tolerate(store.read(keys), fallback),
      // Another ORM's rows are not this service's to store.
      refill: em.config === this.host.config ? this.refill : undefined,
    };
  }
}
