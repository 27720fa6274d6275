import { type Configuration, type EntityMetadata, EntitySchema } from '@mikro-orm/core';
import { metadataOf } from '../lib/core/orm/metadata/classes';
import { type DumpableOptions, markedSchemaNamed, ownOptionsOf, recordSettled } from './metadata';

/** Merges what each class of an ORM inherits into `dumpable` on its discovered metadata. */
export function settleOptions(config: Configuration): void {
  const metas = metadataOf(config).filter((meta) => meta.class && !meta.embeddable);
  const byClass = new Map<object, EntityMetadata>(metas.map((meta) => [meta.class, meta]));
  // The ORM forgets an abstract schema after discovery.
  const listed = config.get('entities').flatMap((item) => schemaMetaOf(item) ?? []);
  const byName = new Map([...listed, ...metas].map((meta) => [meta.className, meta]));
  for (const meta of metas) {
    let merged = ownOptionsOf(meta.class, meta);
    for (const base of basesOf(meta.class)) {
      const options = ownOptionsOf(base, byClass.get(base));
      if (options) merged = inherit(merged ?? {}, options);
    }
    const exclude = schemasExtendedBy(meta, byName).flatMap(exclusionsOfSchema);
    if (exclude.length > 0) merged = inherit(merged ?? {}, { exclude });
    if (merged) recordSettled(meta, merged);
  }
}

/** What `Dumpable` excludes on an embeddable, or on anything that it extends. */
export function exclusionsOfEmbeddable(meta: EntityMetadata): string[] {
  return [meta, ...schemasExtendedBy(meta, new Map())].flatMap(exclusionsOfSchema);
}

/** What `Dumpable` excludes on a class and on its bases. */
function exclusionsOn(target: object): string[] {
  return [target, ...basesOf(target)].flatMap((level) => ownOptionsOf(level, undefined)?.exclude ?? []);
}

/** What it excludes on a schema, on that one's class if it has one, and on the bases of that. */
function exclusionsOfSchema(meta: EntityMetadata): string[] {
  return [...(ownOptionsOf(meta.class, meta)?.exclude ?? []), ...(meta.class ? exclusionsOn(meta.class) : [])];
}

/** The metadata that version 6 makes for a union of embeddables has no class. */
function basesOf(target: object | undefined): object[] {
  const base = target && (Object.getPrototypeOf(target) as object | null);
  return base ? [base, ...basesOf(base)] : [];
}

/** A schema gets the properties of the one that its `extends` names, though its class need not extend that one's. */
function schemasExtendedBy(meta: EntityMetadata, byName: ReadonlyMap<string, EntityMetadata>): EntityMetadata[] {
  const classNames = basesOf(meta.class).map((base) => Reflect.get(base, 'name') as unknown);
  const resolve = (base: unknown): EntityMetadata | undefined => {
    if (typeof base !== 'string') return schemaMetaOf(base);
    // One that was found in a folder is not listed.
    return byName.get(base) ?? (classNames.includes(base) ? undefined : markedSchemaNamed(base));
  };
  const chain: EntityMetadata[] = [];
  for (let base = resolve(meta.extends); base && !chain.includes(base); base = resolve(base.extends)) chain.push(base);
  return chain;
}

/** The metadata of a schema or of its class. A decorated class gets as much of one as tells its options. */
function schemaMetaOf(type: unknown): EntityMetadata | undefined {
  if (typeof type !== 'function') return (type as EntitySchema | undefined)?.meta;
  return EntitySchema.REGISTRY.get(type as never)?.meta ?? ({ className: type.name, class: type } as EntityMetadata);
}

/** Exclusions add up, so that a subclass can't reveal what its base hides. A name belongs to one class. */
function inherit(own: DumpableOptions, base: DumpableOptions): DumpableOptions {
  const merged = { ...own };
  if (base.keyFrom) merged.keyFrom ??= base.keyFrom;
  if (base.exclude) merged.exclude = [...new Set([...base.exclude, ...(own.exclude ?? [])])];
  return merged;
}
