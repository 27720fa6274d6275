import { type EntityMetadata, MetadataStorage } from '@mikro-orm/core';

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

export function recordOnClass(target: object, options: DumpableOptions): void {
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
    let merged: DumpableOptions | undefined;
    for (let level: object | null = entityClass; level; level = Object.getPrototypeOf(level) as object | null) {
      const own = Object.hasOwn(level, OPTIONS)
        ? (Reflect.get(level, OPTIONS) as DumpableOptions)
        : metas.get(level)?.dumpable;
      if (own) merged = level === entityClass ? own : inherit(merged ?? {}, own);
    }
    if (merged) meta.dumpable = merged;
  }
}

/** Exclusions add up, so that a subclass can't reveal what its base hides. A name belongs to one class. */
function inherit(own: DumpableOptions, base: DumpableOptions): DumpableOptions {
  const merged = { ...own };
  if (base.keyFrom) merged.keyFrom ??= base.keyFrom;
  if (base.exclude) merged.exclude = [...new Set([...base.exclude, ...(own.exclude ?? [])])];
  return merged;
}

export function optionsOf(meta: Marked): DumpableOptions {
  return meta.dumpable ?? {};
}
