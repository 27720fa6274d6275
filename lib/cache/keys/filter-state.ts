import { type EntityMetadata, ReferenceKind } from '@mikro-orm/core';
import { isStrings } from '../../core/options';
import { metadataOf } from '../../core/orm/metadata/classes';
import { evaluateFilters } from '../orm/filters';
import type { Read } from '../orm/read';
import { classIdOf, KeyWriter } from './key-writer';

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
 * The conditions that a fork's filters put on each class that a read is expected to filter. The expectation needn't be
 * complete: an entry names the classes that its query has filtered, and is used only once those have been added here.
 */
export class FilterState {
  /** By class, the text of its conditions under each set of filter options. */
  readonly #texts = new Map<string, string[]>();
  /** Whether a condition has something in it that can't be written as text. */
  isUnkeyable = false;

  /** `learnt` has the further classes that such reads have filtered before, and gets those that this one does. */
  private constructor(
    private readonly read: Read,
    private readonly learnt: Set<EntityMetadata>,
  ) {}

  static async of(read: Read, populated: Iterable<EntityMetadata>, learnt: Set<EntityMetadata>): Promise<FilterState> {
    const classes = new Set([...learnt, ...populated]);
    for (const meta of populated) {
      // The ORM joins the target of a foreign key for the sake of its filters.
      for (const { targetMeta, kind, owner, eager } of meta.relations) {
        const isForeignKey = kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && owner);
        if (targetMeta && (isForeignKey || eager)) classes.add(targetMeta);
      }
    }
    const state = new FilterState(read, learnt);
    for (const meta of classes) await state.#add(meta);
    return state;
  }

  hasAll(classIds: readonly string[]): boolean {
    return classIds.every((id) => this.#texts.has(id));
  }

  /** Adds the filters of those of these classes that were not expected. */
  async learn(classIds: readonly string[]): Promise<void> {
    for (const meta of this.hasAll(classIds) ? [] : metadataOf(this.read.em.config)) {
      if (!classIds.includes(classIdOf(meta)) || this.#texts.has(classIdOf(meta))) continue;
      this.learnt.add(meta);
      await this.#add(meta);
    }
  }

  /** Whether a query has used these conditions, which outside state may have changed meanwhile. */
  includes(meta: EntityMetadata, text: string): boolean {
    return !this.isUnkeyable && this.#texts.get(classIdOf(meta))?.includes(text) === true;
  }

  /** Classes without conditions are left out, so that processes which expect different classes share entries. */
  get text(): string {
    const filtered = [...this.#texts].filter(([, texts]) => texts.some(Boolean));
    return filtered.length > 0 ? JSON.stringify(filtered.sort(([a], [b]) => (a < b ? -1 : 1))) : '';
  }

  async #add(meta: EntityMetadata): Promise<void> {
    const variants = await evaluateFilters(this.read.em, meta, this.read.options);
    this.#texts.set(
      classIdOf(meta),
      variants.map((conditions) => this.#textOf(conditions)),
    );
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
