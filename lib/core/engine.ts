import { Naming } from './dump/naming';
import { DumpPipeline } from './dump/pipeline';
import { CallSettings } from './load/call-settings';
import { Catalog } from './model/catalog';
import { KeyRules } from './model/keys';
import { limitsOf } from './options';
import { type Host, logWarning } from './orm/manager/context';
import { GuardedStore } from './stores/guarded-store';
import { MemoryStore } from './stores/memory';
import type { Store } from './stores/store';
import type { Codec, CoreOptions, Limits } from './types';

/** The parts of one service that its features build on: the two pipelines, and what those share. */
export class Engine {
  readonly codecs: readonly Codec[];
  readonly limits: Limits;
  readonly naming: Naming;
  /** The store as it was given, whose failures are its own. */
  readonly userStore: Store;
  readonly store: GuardedStore;
  readonly dumps: DumpPipeline;
  readonly loads: CallSettings;

  constructor(
    readonly host: Host,
    options: CoreOptions,
  ) {
    this.codecs = options.codecs ?? [];
    this.limits = limitsOf(options.limits);
    const rules = new KeyRules(options);
    this.naming = new Naming(rules, Catalog.of(host.config));
    this.userStore = options.store ?? new MemoryStore();
    this.store = new GuardedStore(this.userStore, (message) => logWarning(host.config, message));

    const defaults = { ...options, limits: this.limits };
    this.dumps = new DumpPipeline(host, this.naming, this.store, defaults);
    this.loads = new CallSettings(host, rules, this.store, defaults, (entities) => this.dumps.refill(entities));
  }
}
