import type { Configuration, EntityMetadata } from '@mikro-orm/core';
import { settleOptions } from '../../../decorators/inheritance';
import { dumpableUses, optionsOf } from '../../../decorators/metadata';
import { invalidOptions, quote } from '../errors';
import { bsonClassesOf } from '../orm/metadata/bson-classes';
import { metadataOf } from '../orm/metadata/classes';
import type { BsonClasses } from '../values/bson';
import { excludedInEmbeddables, nameOf, Plan } from './plan';

const catalogs = new WeakMap<Configuration, Catalog>();

/** The plans of one ORM's entity classes. Names resolve here and nowhere else. */
export class Catalog {
  /** Whether the ORM hydrates `null` as `undefined`. */
  readonly forceUndefined: boolean;
  readonly bson: BsonClasses | undefined;
  readonly #plans = new Map<unknown, Plan>();
  /** The `Dumpable` options that each class had when its plan was made. */
  readonly #plannedWith = new Map<unknown, string>();
  #usesSeen = dumpableUses.count;
  #byClass = new Map<object, EntityMetadata>();
  #byName = new Map<string, EntityMetadata[]>();

  private constructor(readonly config: Configuration) {
    this.forceUndefined = config.get('forceUndefined');
    this.bson = bsonClassesOf(config.getDriver().getPlatform());
  }

  static of(config: Configuration): Catalog {
    if (!catalogs.has(config)) catalogs.set(config, new Catalog(config));
    return catalogs.get(config)!;
  }

  /** `undefined` for a class that this ORM doesn't have. */
  byClass(entityClass: object): Plan | undefined {
    this.#noticeNewOptions();
    const known = this.#plans.get(entityClass);
    if (known) return known;
    if (!this.#byClass.has(entityClass)) this.#scan();
    const meta = this.#byClass.get(entityClass);
    return meta && this.#plan(meta);
  }

  /** Only for a class that has been asked for before, and so quick to say no. */
  known(entityClass: unknown): Plan | undefined {
    return this.#plans.get(entityClass);
  }

  byName(name: string): Plan | undefined {
    this.#noticeNewOptions();
    if (!this.#byName.has(name)) this.#scan();
    const metas = this.#byName.get(name);
    if (!metas) return undefined;
    return this.#plans.get(metas[0].class) ?? this.#plan(metas[0]);
  }

  #plan(meta: EntityMetadata): Plan {
    // A second plan can't take the place of the first, which a load that is waiting for its store may still hold.
    if (this.#hasOtherOptions(meta)) {
      throw invalidOptions(
        'Dumpable() was applied to this class or its base after its first dump or load. Apply it where the class is defined.',
        meta.className,
      );
    }
    for (const name of [nameOf(meta), nameOf(meta.root)]) {
      if ((this.#byName.get(name)?.length ?? 0) > 1) {
        throw invalidOptions(`Two entity classes are named ${quote(name)}. Tell them apart with @Dumpable({ name }).`);
      }
    }
    const plan = new Plan(meta, this.config, (target) => this.byClass(target.class) ?? this.#plan(target));
    const excluded = excludedInEmbeddables(plan);
    if (excluded) {
      throw invalidOptions(
        'An embeddable takes no "exclude". Exclude the whole property on its entity, or make this one hidden and dump with includeHidden: false.',
        excluded,
      );
    }
    this.#plans.set(meta.class, plan);
    this.#plannedWith.set(meta.class, optionsTextOf(meta));
    return plan;
  }

  /** `Dumpable` can be called at any time. It applies to a class that has no plan yet, and any other is refused. */
  #noticeNewOptions(): void {
    if (this.#usesSeen === dumpableUses.count) return;
    this.#usesSeen = dumpableUses.count;
    this.#readOptions();
    for (const meta of this.#byClass.values()) {
      const plan = this.#plans.get(meta.class);
      if (plan && (this.#hasOtherOptions(meta) || excludedInEmbeddables(plan))) this.#plans.delete(meta.class);
    }
  }

  #hasOtherOptions(meta: EntityMetadata): boolean {
    return this.#plannedWith.has(meta.class) && this.#plannedWith.get(meta.class) !== optionsTextOf(meta);
  }

  /** Classes can be discovered at any time, so each miss looks again. */
  #scan(): void {
    const metas = metadataOf(this.config).filter((meta) => meta.class && !meta.embeddable);
    if (metas.every((meta) => this.#byClass.has(meta.class))) return;
    this.#byClass = new Map(metas.map((meta) => [meta.class, meta]));
    this.#readOptions();
  }

  #readOptions(): void {
    settleOptions(this.config);
    this.#byName = new Map();
    for (const meta of this.#byClass.values()) {
      this.#byName.set(nameOf(meta), [...(this.#byName.get(nameOf(meta)) ?? []), meta]);
    }
  }
}

function optionsTextOf(meta: EntityMetadata): string {
  const { keyFrom, exclude = [] } = optionsOf(meta);
  return JSON.stringify([nameOf(meta), nameOf(meta.root), keyFrom, exclude]);
}
