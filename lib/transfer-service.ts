import type { Engine } from './core/engine';
import type { AsExpected, Expectation, MaybeGone, Populated, Restored } from './core/loaded-types';
import { checkOptions } from './core/options';
import { CoreService } from './core/service';
import { runAsync, runSync } from './core/steps';
import type { Dump, DumpInput, OrmOrEm, Packed, WithPopulate } from './core/types';
import { loadAnyForm } from './current-rows/load';
import { type ByReference, checkLatest, type Known, type LoadsAs, type MarkIf } from './current-rows/options';
import { packReferences } from './current-rows/references/pack-references';
import { watchClient } from './database/orm/watch-client';
import {
  DUMP_RULES,
  type DumpOptions,
  type DumpServiceOptions,
  LOAD_RULES,
  type LoadOptions,
  PACK_RULES,
  type PackOptions,
  SEAL_RULES,
  type SealOptions,
  UNSEAL_RULES,
  type UnsealOptions,
} from './options';
import type { Sealed, TokenInput } from './seal/options';
import { Sealer } from './seal/sealer';

/** The part of the whole service that makes and loads dumps: the core's methods with their further options, and tokens. */
export abstract class TransferService extends CoreService {
  readonly #engine: Engine;
  readonly #sealer: Sealer;

  constructor(ormOrEm: OrmOrEm, options: DumpServiceOptions) {
    super(ormOrEm, options);
    this.#engine = CoreService.engineOf(this);
    this.#sealer = new Sealer(options.secrets, this.#engine.limits);
  }

  /**
   * Returns plain JSON data for an entity, a `Ref`, a `Collection`, or arrays and plain objects that hold them.
   * Unless `selfRef` or `byReference` is on, related entities go to the store. It changes nothing, and queries only for
   * `populate`.
   */
  override dump<T, Hint extends string = string, ByRef extends boolean = boolean>(
    value: T,
    options: DumpOptions<T, Hint, ByRef> & WithPopulate,
  ): Promise<Dump<Populated<T, Hint>> & MarkIf<ByRef>>;
  override dump<T, Hint extends string = never, ByRef extends boolean = boolean>(
    value: T,
    options?: DumpOptions<T, Hint, ByRef>,
  ): Promise<Dump<Restored<T>> & MarkIf<ByRef>>;
  override async dump(value: unknown, options: object = {}): Promise<Dump> {
    const call = checkOptions('dump()', options as DumpOptions, DUMP_RULES);
    if (call.byReference) return JSON.parse(packReferences(value, call, this.#engine)) as Dump;
    this.#watchSql();
    return runAsync(this.#engine.dumps.dump(value, call, true));
  }

  /** {@link dump} for self-contained dumps and synchronous stores. Never queries. */
  override dumpSync<T, Hint extends string = string, ByRef extends boolean = boolean>(
    value: T,
    options: DumpOptions<T, Hint, ByRef> & WithPopulate,
  ): Dump<Populated<T, Hint>> & MarkIf<ByRef>;
  override dumpSync<T, Hint extends string = never, ByRef extends boolean = boolean>(
    value: T,
    options?: DumpOptions<T, Hint, ByRef>,
  ): Dump<Restored<T>> & MarkIf<ByRef>;
  override dumpSync(value: unknown, options: object = {}): Dump {
    const call = checkOptions('dumpSync()', options as DumpOptions, DUMP_RULES);
    if (call.byReference) return JSON.parse(packReferences(value, call, this.#engine)) as Dump;
    this.#watchSql();
    return runSync(this.#engine.dumps.dump(value, call, false));
  }

  /** Returns one compact string, which needs no store: the fast form for caches and queues. Never queries. */
  override pack<T, Hint extends string = string, ByRef extends boolean = boolean>(
    value: T,
    options: PackOptions<T, Hint, ByRef> & WithPopulate,
  ): Packed<Populated<T, Hint>> & MarkIf<ByRef>;
  override pack<T, Hint extends string = never, ByRef extends boolean = boolean>(
    value: T,
    options?: PackOptions<T, Hint, ByRef>,
  ): Packed<Restored<T>> & MarkIf<ByRef>;
  override pack(value: unknown, options: object = {}): Packed {
    return this.#pack(value, checkOptions('pack()', options, PACK_RULES));
  }

  /** Loads a dump, its JSON text, a packed string, or either as bytes. If it fails, none of it is left in the fork. */
  override load<T, const Shape extends Expectation>(
    input: DumpInput<T>,
    options: LoadOptions & { expect: Shape; onMissing: 'ignore' },
  ): Promise<MaybeGone<AsExpected<T, Shape>>>;
  override load<T, const Shape extends Expectation>(
    input: DumpInput<T>,
    options: LoadOptions & { expect: Shape },
  ): Promise<AsExpected<T, Shape>>;
  override load<T>(
    input: DumpInput<T>,
    options: LoadOptions & { latest: true; onMissing: 'ignore' },
  ): Promise<MaybeGone<T>>;
  override load<Input extends DumpInput<unknown> & ByReference>(
    input: Known<Input>,
    options: LoadOptions & { onMissing: 'ignore' },
  ): Promise<MaybeGone<LoadsAs<Input>>>;
  override load<T = unknown>(input: DumpInput<T>, options?: LoadOptions): Promise<T>;
  override async load(input: unknown, options: LoadOptions = {}): Promise<unknown> {
    checkLatest(checkOptions('load()', options, LOAD_RULES));
    return loadAnyForm(input, options, this.#engine.loads.for(options, false));
  }

  /**
   * {@link pack}, encrypted and authenticated, for a trip through hands that you don't trust. It needs the service's
   * `secrets`. The token is safe in a URL, a cookie or a form field.
   */
  seal<T, Hint extends string = string, ByRef extends boolean = boolean>(
    value: T,
    options: SealOptions<T, Hint, ByRef> & WithPopulate,
  ): Promise<Sealed<Populated<T, Hint>> & MarkIf<ByRef>>;
  seal<T, Hint extends string = never, ByRef extends boolean = boolean>(
    value: T,
    options?: SealOptions<T, Hint, ByRef>,
  ): Promise<Sealed<Restored<T>> & MarkIf<ByRef>>;
  async seal(value: unknown, options: object = {}): Promise<Sealed> {
    const { purpose, ttl, ...call } = checkOptions('seal()', options as SealOptions, SEAL_RULES);
    return this.#sealer.seal(this.#pack(value, call), purpose, ttl);
  }

  /** Loads what {@link seal} made for the same `purpose`. Any other input is an `INVALID_SEAL`. */
  unseal<T, const Shape extends Expectation>(
    input: TokenInput<T>,
    options: UnsealOptions & { expect: Shape; onMissing: 'ignore' },
  ): Promise<MaybeGone<AsExpected<T, Shape>>>;
  unseal<T, const Shape extends Expectation>(
    input: TokenInput<T>,
    options: UnsealOptions & { expect: Shape },
  ): Promise<AsExpected<T, Shape>>;
  unseal<T>(
    input: TokenInput<T>,
    options: UnsealOptions & { latest: true; onMissing: 'ignore' },
  ): Promise<MaybeGone<T>>;
  unseal<Input extends TokenInput<unknown> & ByReference>(
    input: Known<Input>,
    options: UnsealOptions & { onMissing: 'ignore' },
  ): Promise<MaybeGone<LoadsAs<Input>>>;
  unseal<T = unknown>(input: TokenInput<T>, options?: UnsealOptions): Promise<T>;
  async unseal(token: unknown, options: UnsealOptions = {}): Promise<unknown> {
    checkLatest(checkOptions('unseal()', options, UNSEAL_RULES));
    const settings = this.#engine.loads.for(options, false);
    return loadAnyForm(await this.#sealer.open(token, options.purpose), options, settings);
  }

  #pack(value: unknown, options: PackOptions): string {
    return options.byReference ? packReferences(value, options, this.#engine) : this.#engine.dumps.pack(value, options);
  }

  /** The store must know which tables a transaction has written. A service that only packs and loads has no need. */
  #watchSql(): void {
    watchClient(this.#engine.host.config);
  }
}
