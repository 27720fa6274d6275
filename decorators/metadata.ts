import { type EntityMetadata, MetadataStorage } from '@mikro-orm/core';
import { processWide } from '../lib/core/process-wide';

export interface DumpableOptions<Name extends string = string> {
  /** Properties that form the reference key. A relation gives its target's primary key. Default: the primary key. */
  keyFrom?: readonly Name[];
  /** The class's name in dumps and keys. Default: its name in the ORM's metadata. */
  name?: string;
  /** Properties that never enter a dump. They load as not loaded. */
  exclude?: readonly Name[];
}

type Marked = EntityMetadata & { dumpable?: DumpableOptions };

// The class keeps a copy, since an EntitySchema doesn't see its class's decorator metadata, and since the ORM's
// metadata cache can hold options that the source no longer has.
const OPTIONS = Symbol.for('mikro-orm-dump.options');

/** Counts the uses of `Dumpable`, so that a catalog can tell when to read the options again. */
export const dumpableUses = processWide('dumpableUses', () => ({ count: 0 }));

/** The options that a class has only from its bases, and which so change with theirs. */
const inheritedOptions = processWide('inheritedOptions', () => new WeakSet<DumpableOptions>());

export function recordOnClass(target: object, options: DumpableOptions): void {
  dumpableUses.count++;
  Object.defineProperty(target, OPTIONS, { value: options, configurable: true });
  if (!Object.hasOwn(target, MetadataStorage.PATH_SYMBOL)) return;
  const { name, [MetadataStorage.PATH_SYMBOL]: path } = target as Record<string | symbol, string>;
  (MetadataStorage.getMetadata(name, path, target as never) as Marked).dumpable = options;
}

export function recordOnSchema(meta: Marked, options: DumpableOptions): void {
  meta.dumpable = options;
  if (meta.class) recordOnClass(meta.class, options);
}

/** Merges what each class inherits into `dumpable` on its discovered metadata. */
export function settleOptions(metas: ReadonlyMap<object, Marked>): void {
  for (const [entityClass, meta] of metas) {
    const own = ownOptionsOf(entityClass, meta);
    let merged = own;
    for (const base of basesOf(entityClass)) {
      const options = ownOptionsOf(base, metas.get(base));
      if (options) merged = inherit(merged ?? {}, options);
    }
    if (!merged) continue;
    if (!own) inheritedOptions.add(merged);
    meta.dumpable = merged;
  }
}

function ownOptionsOf(target: object, meta: Marked | undefined): DumpableOptions | undefined {
  if (Object.hasOwn(target, OPTIONS)) return Reflect.get(target, OPTIONS) as DumpableOptions;
  return meta?.dumpable && !inheritedOptions.has(meta.dumpable) ? meta.dumpable : undefined;
}

function basesOf(target: object): object[] {
  const base = Object.getPrototypeOf(target) as object | null;
  return base ? [base, ...basesOf(base)] : [];
}

/** Exclusions add up, so that a subclass can't reveal what its base hides. A name belongs to one class. */
function inherit(own: DumpableOptions, base: DumpableOptions): DumpableOptions {
  const merged = { ...own };
  if (base.keyFrom) merged.keyFrom ??= base.keyFrom;
  if (base.exclude) merged.exclude = [...new Set([...base.exclude, ...(own.exclude ?? [])])];
  return merged;
}

/** What `Dumpable` excludes on a class that is no entity, and on its bases. */
export function exclusionsOn(target: object): string[] {
  return [target, ...basesOf(target)].flatMap((level) => ownOptionsOf(level, undefined)?.exclude ?? []);
}

export function optionsOf(meta: Marked): DumpableOptions {
  return meta.dumpable ?? {};
}
