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

const markedSchemas = processWide(
  'markedSchemas',
  () => new Map<string, { meta: EntityMetadata; options: DumpableOptions }>(),
);

export function recordOnClass(target: object, options: DumpableOptions): void {
  dumpableUses.count++;
  Object.defineProperty(target, OPTIONS, { value: options, configurable: true });
  if (!Object.hasOwn(target, MetadataStorage.PATH_SYMBOL)) return;
  const { name, [MetadataStorage.PATH_SYMBOL]: path } = target as Record<string | symbol, string>;
  (MetadataStorage.getMetadata(name, path, target as never) as Marked).dumpable = options;
}

export function recordOnSchema(meta: Marked, options: DumpableOptions): void {
  dumpableUses.count++;
  meta.dumpable = options;
  markedSchemas.set(identityOf(meta), { meta, options });
  if (meta.class) recordOnClass(meta.class, options);
}

/** Version 6 discovers a copy of a schema, which has the same id. */
function identityOf({ className, _id: id }: EntityMetadata): string {
  return `${className} ${id}`;
}

/** The schema of this name that `Dumpable` was last given. */
export function markedSchemaNamed(name: string): EntityMetadata | undefined {
  return [...markedSchemas.values()].findLast(({ meta }) => meta.className === name)?.meta;
}

/** What `Dumpable` has said of this very class or schema. */
export function ownOptionsOf(target: object | undefined, meta: Marked | undefined): DumpableOptions | undefined {
  if (target && Object.hasOwn(target, OPTIONS)) return Reflect.get(target, OPTIONS) as DumpableOptions;
  if (!meta) return undefined;
  const recorded = meta.dumpable && !inheritedOptions.has(meta.dumpable) ? meta.dumpable : undefined;
  return markedSchemas.get(identityOf(meta))?.options ?? recorded;
}

/** Puts a class's options with those of its bases on its discovered metadata. */
export function recordSettled(meta: Marked, options: DumpableOptions): void {
  if (!ownOptionsOf(meta.class, meta)) inheritedOptions.add(options);
  meta.dumpable = options;
}

export function optionsOf(meta: Marked): DumpableOptions {
  return meta.dumpable ?? {};
}
