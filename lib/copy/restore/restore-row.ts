import type { CheckedNode } from '../../core/model/graph';
import type { Plan } from '../../core/model/plan';
import type { EntityTables } from '../orm/entity-tables';
import { JSON_NULL, type Payload } from '../orm/payloads';
import { sqlOfStored, type Stored } from '../orm/stored-values';
import { readField } from '../../core/orm/entity/properties';
import { setField } from '../orm/set-field';
import type { Entity } from '../../core/orm/entity/state';
import type { Field } from '../../core/orm/metadata/fields';
import type { ExactValues } from '../exact-values';
import { respell, type RowNotes } from '../row-notes';
import { columnIn, comparableText, type HeldKey, keyValueOf } from '../foreign-keys';

/**
 * A foreign key with its target. It has a `relation`. If only the database knows of it, it has the target's `column`,
 * and `value` is what the target has there in the dump.
 */
export interface RowLink extends Omit<HeldKey, 'relation'> {
  readonly target: RestoreRow;
  readonly relation?: HeldKey['relation'];
  readonly column?: string;
}

/** One row of a restore. While it is written, its entity belongs to no fork, and only holds the values. */
export class RestoreRow {
  /** What the restore does with the row. `reference` means that the dump has only its key, so it must exist,
   * and `absent` that its class is excluded, and that it isn't known to be in the database. */
  fate: 'insert' | 'update' | 'skip' | 'reference' | 'absent';
  /** Of a class that is left out. It is only looked for, if another row needs it. */
  isExcluded = false;
  links: RowLink[] = [];
  /** The foreign keys that are inserted as null and set by a later update, because they are part of a cycle. */
  postponed: RowLink[] = [];
  /** The rows that it is inserted together with, itself included, because they require each other. */
  knot: readonly RestoreRow[] | undefined = undefined;
  exact: ExactValues | undefined = undefined;
  notes: RowNotes | undefined = undefined;
  /** The properties that the dump lacks, and that `onCreate` has filled. */
  madeAfresh: string[] | undefined = undefined;
  /** The parts of its key that the database has yet to give. */
  awaited: readonly Field[] = [];
  /** What its insert has sent, with the key that the database gave. */
  written: Payload | undefined = undefined;
  readonly plan: Plan;
  readonly entity: Entity;

  constructor(
    readonly node: CheckedNode,
    readonly tables: EntityTables,
  ) {
    this.fate = node.state === 'loaded' && !node.orphan ? 'insert' : 'reference';
    this.plan = node.plan;
    this.entity = node.entity!;
  }

  get isWritten(): boolean {
    return this.fate === 'insert' || this.fate === 'update';
  }

  /** Whether its key is still unknown, because the database generates it or the key of a row that is part of it. */
  get awaitsKey(): boolean {
    return this.awaited.length > 0 || this.links.some(({ field, target }) => field.primary && target.awaitsKey);
  }

  /** Whether this field holds the key of another row. */
  follows(field: Field): boolean {
    return this.links.some((link) => link.field === field);
  }

  setExact(name: string, stored: Stored): void {
    this.exact ??= new Map();
    this.exact.set(name, stored);
  }

  /** The values to write, with the keys that the related rows have by now. The links in `without` are null. */
  payload(without: readonly RowLink[] = []): Payload {
    this.followKeys();
    const payload = this.#exactPayload(without);
    if (!this.notes) return payload;
    for (const [name, { is, of }] of Object.entries(this.notes.spelled ?? {})) {
      if (!Object.hasOwn(payload, name) || payload[name] === null) continue;
      const parts = respell([payload[name]].flat(Infinity), of, is);
      payload[name] = parts.length === 1 ? parts[0] : parts;
    }
    for (const name of this.notes.jsonNulls ?? []) if (payload[name] === null) payload[name] = JSON_NULL;
    return payload;
  }

  #exactPayload(without: readonly RowLink[]): Payload {
    const { isNew, was } = this.node;
    const isSaved = (name: string): boolean => !isNew && !(was && name in was);
    if (without.length === 0 && !this.exact) return this.tables.payloads.of(this.entity, isSaved);
    // The ORM is not asked about a value that an exact one replaces, since its `Type` may refuse to write it.
    const exact = [...(this.exact?.keys() ?? [])].flatMap((name) => this.#columnOf(name) ?? []);
    const hidden = [...without, ...exact].map(({ holder, field }) => ({
      holder,
      field,
      value: readField(holder, field),
    }));
    for (const { holder, field } of hidden) setField(holder, field, null);
    const payload = this.tables.payloads.of(this.entity, isSaved);
    for (const { holder, field, value } of hidden) setField(holder, field, value);
    for (const [name, stored] of this.exact ?? []) {
      if (!without.some(({ field }) => field.loadedKeys[0] === name)) payload[name] = sqlOfStored(stored);
    }
    return payload;
  }

  #columnOf(name: string): ReturnType<typeof columnIn> {
    return columnIn(this.plan, this.entity, this.plan.meta.properties[name].fieldNames[0]);
  }

  /** Copies each related row's current key into `mapToPk` and plain key columns. Other relations hold the entity. */
  followKeys(): void {
    for (const link of this.links) {
      const { holder, field, relation, target } = link;
      if (field.role === 'one' || target.awaitsKey) continue;
      if (!relation) {
        const key = columnIn(target.plan, target.entity, link.column!)!.value;
        if (comparableText(key) === comparableText(link.value)) continue;
        setField(holder, field, field.type.fromSaved(key, undefined));
        this.exact?.delete(field.loadedKeys[0]);
        continue;
      }
      setField(holder, field, keyValueOf(field, relation, target.plan, target.entity));
    }
  }
}
