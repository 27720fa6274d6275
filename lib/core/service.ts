import type { DumpCall } from './dump/pipeline';
import { Engine } from './engine';
import { loadByKey } from './load/by-key';
import { load } from './load/pipeline';
import type { AsExpected, Expectation, Populated, Restored } from './loaded-types';
import {
  checkArgument,
  checkCoreOptions,
  checkOptions,
  CORE_RULES,
  DUMP_RULES,
  LOAD_RULES,
  PACK_RULES,
  type Rules,
  text,
} from './options';
import { onClose } from './orm/closing';
import { hostOf } from './orm/manager/context';
import { watchOrm } from './orm/watch';
import { runAsync, runSync } from './steps';
import type {
  CoreOptions,
  Dump,
  DumpInput,
  DumpOptions,
  LoadOptions,
  OrmOrEm,
  Packed,
  PackOptions,
  WithPopulate,
} from './types';

/** Dumps graphs of entities and loads them back. It keeps no state of any call, so one serves a whole application. */
export class CoreService {
  /** @internal */
  protected static readonly optionRules: Rules = CORE_RULES;

  readonly #engine: Engine;
  readonly #forgetClosing: (() => void) | undefined;

  constructor(ormOrEm: OrmOrEm, options: CoreOptions = {}) {
    const host = hostOf(ormOrEm, 'new DumpService()');
    checkOptions('new DumpService()', options, new.target.optionRules);
    this.#engine = new Engine(host, options);
    watchOrm(host.config);
    // An ORM can connect again after it was closed, so that only delivers, and the service stays attached.
    if (options.store) this.#forgetClosing = onClose(host.config, () => this.#engine.store.deliver());
  }

  /** @internal */
  protected static engineOf(service: CoreService): Engine {
    return service.#engine;
  }

  /**
   * Returns plain JSON data for an entity, a `Ref`, a `Collection`, or arrays and plain objects that hold them.
   * Unless `selfRef` is on, related entities go to the store. It changes nothing, and queries only for `populate`.
   */
  dump<T, Hint extends string = string>(
    value: T,
    options: DumpOptions<T, Hint> & WithPopulate,
  ): Promise<Dump<Populated<T, Hint>>>;
  dump<T, Hint extends string = never>(value: T, options?: DumpOptions<T, Hint>): Promise<Dump<Restored<T>>>;
  async dump(value: unknown, options: object = {}): Promise<Dump> {
    const call = checkCoreOptions('dump()', options, DUMP_RULES) as DumpCall;
    return runAsync(this.#engine.dumps.dump(value, call, true));
  }

  /** {@link dump} for self-contained dumps and synchronous stores. Never queries. */
  dumpSync<T, Hint extends string = string>(
    value: T,
    options: DumpOptions<T, Hint> & WithPopulate,
  ): Dump<Populated<T, Hint>>;
  dumpSync<T, Hint extends string = never>(value: T, options?: DumpOptions<T, Hint>): Dump<Restored<T>>;
  dumpSync(value: unknown, options: object = {}): Dump {
    const call = checkCoreOptions('dumpSync()', options, DUMP_RULES) as DumpCall;
    return runSync(this.#engine.dumps.dump(value, call, false));
  }

  /** Returns one compact, self-contained string: the fast form for caches and queues. Never queries. */
  pack<T, Hint extends string = string>(
    value: T,
    options: PackOptions<T, Hint> & WithPopulate,
  ): Packed<Populated<T, Hint>>;
  pack<T, Hint extends string = never>(value: T, options?: PackOptions<T, Hint>): Packed<Restored<T>>;
  pack(value: unknown, options: object = {}): Packed {
    return this.#engine.dumps.pack(value, checkCoreOptions('pack()', options, PACK_RULES));
  }

  /** Loads a dump, its JSON text, a packed string, or either as bytes. If it fails, none of it is left in the fork. */
  load<T, const Shape extends Expectation>(
    input: DumpInput<T>,
    options: LoadOptions & { expect: Shape },
  ): Promise<AsExpected<T, Shape>>;
  load<T = unknown>(input: DumpInput<T>, options?: LoadOptions): Promise<T>;
  async load(input: unknown, options: LoadOptions = {}): Promise<unknown> {
    const settings = this.#engine.loads.for(checkCoreOptions('load()', options, LOAD_RULES), false);
    return runAsync(load(input, settings));
  }

  /** {@link load} for self-contained dumps and synchronous stores. Never queries, and refuses `onLoad` listeners. */
  loadSync<T, const Shape extends Expectation>(
    input: DumpInput<T>,
    options: LoadOptions & { expect: Shape },
  ): AsExpected<T, Shape>;
  loadSync<T = unknown>(input: DumpInput<T>, options?: LoadOptions): T;
  loadSync(input: unknown, options: LoadOptions = {}): unknown {
    const settings = this.#engine.loads.for(checkOptions('loadSync()', options, LOAD_RULES), true);
    return runSync(load(input, settings));
  }

  /** Loads the dump that `storeRoot` kept under a key, else the one entity stored there, else gives `null`. */
  loadByKey<T, const Shape extends Expectation>(
    key: string,
    options: LoadOptions & { expect: Shape },
  ): Promise<AsExpected<T, Shape> | null>;
  loadByKey<T = unknown>(key: string, options?: LoadOptions): Promise<T | null>;
  async loadByKey(key: string, options: LoadOptions = {}): Promise<unknown> {
    checkArgument('The key of loadByKey()', key, text);
    const settings = this.#engine.loads.for(checkOptions('loadByKey()', options, LOAD_RULES), false);
    return runAsync(loadByKey(key, this.#engine.store, settings));
  }

  /** The reference key of an entity or a `Ref`. */
  keyOf(entity: object): string {
    return this.#engine.naming.keyOf(entity);
  }

  /** Removes the record and any kept dump under each key. */
  async evict(...entitiesOrKeys: (object | string)[]): Promise<void> {
    const { naming, store } = this.#engine;
    const keys = entitiesOrKeys.flatMap((item) => naming.storeKeysOf(item));
    await runAsync(store.remove([...new Set(keys)]));
  }

  /** Delivers the evictions that the store is owed, within one timeout. It closes neither the ORM nor the store. */
  async close(): Promise<void> {
    this.#forgetClosing?.();
    await this.#engine.store.deliver();
  }
}
