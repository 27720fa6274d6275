import type { EntityMetadata } from '@mikro-orm/core';
import { isStrings } from '../../options';
import { isForeignKey } from '../../orm/cache/table-map';
import { evaluateFilters } from '../../orm/cache/filters';
import type { Read } from '../../orm/cache/read';
import { KeyWriter } from './entry-key';

/** The classes of a read's result, as far as its options tell. */
export function classesPopulated({ meta, options }: Read): Set<EntityMetadata> {
  const found = new Set([meta]);
  for (const path of [options.populate, options.fields].filter(isStrings).flat()) {
    let owner: EntityMetadata | undefined = meta;
    for (const step of path.split('.')) {
      owner = owner?.properties[step.split(':')[0]]?.targetMeta;
      if (owner && !owner.embeddable) found.add(owner);
    }
  }
  return found;
}

/** The same with those that eager relations and wildcards may add. */
export function classesLoaded(
  { options: { populate } }: Read,
  populated: Iterable<EntityMetadata>,
): Set<EntityMetadata> {
  const takesAny = Boolean(populate) && (!isStrings(populate) || populate.some((path) => /[*$]/.test(path)));
  const found = new Set(populated);
  for (const { relations } of found) {
    for (const { eager, targetMeta } of relations) {
      if (targetMeta && !targetMeta.embeddable && (eager || takesAny)) found.add(targetMeta);
    }
  }
  return found;
}

/**
 * What a fork's filters come to, on each class that a read is expected to filter. The expectation needn't be complete:
 * an entry names the classes that its query filtered, and is used only once those are added.
 */
export class FilterState {
  /** By class name, the text of its conditions under each set of filter options. */
  readonly #texts = new Map<string, string[]>();
  /** Whether a condition has something in it that can't be written as text. */
  isUnkeyable = false;

  static async of(
    read: Read,
    populated: Iterable<EntityMetadata>,
    learnt: Iterable<EntityMetadata>,
  ): Promise<FilterState> {
    const classes = new Map([...learnt].map((meta) => [meta.className, meta]));
    for (const meta of populated) {
      classes.set(meta.className, meta);
      // The ORM joins the target of a foreign key for the sake of its filters.
      for (const prop of meta.relations) {
        if (prop.targetMeta && (isForeignKey(prop) || prop.eager)) {
          classes.set(prop.targetMeta.className, prop.targetMeta);
        }
      }
    }
    const state = new FilterState();
    for (const meta of classes.values()) await state.add(read, meta);
    return state;
  }

  async add({ em, options }: Read, meta: EntityMetadata): Promise<void> {
    const variants = await evaluateFilters(em, meta, options);
    this.#texts.set(
      meta.className,
      variants.map((conditions) => this.#textOf(conditions)),
    );
  }

  has(className: string): boolean {
    return this.#texts.has(className);
  }

  /** Whether a query has used these conditions, which outside state may have changed meanwhile. */
  includes({ className }: EntityMetadata, text: string): boolean {
    return !this.isUnkeyable && this.#texts.get(className)?.includes(text) === true;
  }

  /** Classes without conditions are left out, so that processes which expect different classes share entries. */
  get text(): string {
    const filtered = [...this.#texts].filter(([, texts]) => texts.some(Boolean));
    return JSON.stringify(filtered.sort(([a], [b]) => (a < b ? -1 : 1)));
  }

  #textOf(conditions: unknown[] | undefined): string {
    const text = conditionsText(conditions);
    this.isUnkeyable ||= text === undefined;
    return text ?? '';
  }
}

export function conditionsText(conditions: unknown[] | undefined): string | undefined {
  return conditions?.length === 0 ? '' : new KeyWriter().write(conditions);
}
