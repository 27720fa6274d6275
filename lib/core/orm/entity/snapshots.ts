import {
  type Configuration,
  type EntityComparator,
  type EntityMetadata,
  type EntityProperty,
  OptimisticLockError,
  Utils,
} from '@mikro-orm/core';
import { encodeBson } from '../../values/bson';
import { isDate } from '../../values/built-ins';
import { entityNameOf } from '../metadata/classes';
import { isRawSql } from '../metadata/custom-types';
import type { Field } from '../metadata/fields';
import { isPhantom, isPropagatedKey } from './phantom-edits';
import { RowForm } from './row-form';
import { type Entity, type EntityState, IS_VERSION_6, type Snapshot, stateOf } from './state';

/** Reads and writes the snapshots by which a flush finds the edits of one class's entities. */
export class Snapshots {
  readonly #links: EntityProperty[];
  readonly #comparator: EntityComparator;
  // Compiled on first use, as in the ORM: an abstract class may never need them.
  #generator: ((entity: Entity) => Snapshot) | undefined;
  #differ: ((saved: Snapshot, current: Snapshot) => Snapshot) | undefined;
  #rowForm: RowForm | undefined;

  constructor(
    private readonly meta: EntityMetadata,
    private readonly config: Configuration,
  ) {
    this.#links = meta.comparableProps.filter(({ targetMeta }) => targetMeta && !targetMeta.embeddable);
    this.#comparator = config.getComparator(config.getDriver().getMetadata());
  }

  #take(entity: Entity): Snapshot {
    this.#generator ??= this.#comparator.getSnapshotGenerator<Entity>(entityNameOf(this.meta));
    return this.#generator(entity);
  }

  #diff(saved: Snapshot, current: Snapshot): Snapshot {
    this.#differ ??= this.#comparator.getEntityComparator<Entity>(entityNameOf(this.meta));
    return this.#differ(saved, current);
  }

  /** The snapshot that a query would leave. A reference has no row, and the ORM compares its snapshot exactly. */
  #takeAsRead(entity: Entity, state: EntityState, unread?: readonly string[]): Snapshot {
    if (!state.__initialized) return this.#take(entity);
    this.#rowForm ??= new RowForm(this.meta, this.config.getDriver().getPlatform(), (a, b) => this.#diff(a, b));
    return this.#rowForm.apply(this.#take(entity), entity, state, unread);
  }

  /** What a flush would write, as the saved value of each edited snapshot key. `undefined` if nothing. */
  edits(entity: Entity, state: EntityState): Snapshot | undefined {
    if (this.meta.readonly || (IS_VERSION_6 && !state.__initialized && !state.__touched)) return undefined;
    const saved = state.__originalEntityData ?? {};
    const current = this.#take(entity);
    let keys = Object.keys(this.#diff(saved, current)).filter((key) => !this.#isPhantom(entity, key, current, saved));
    keys.push(...this.#linksToNew(entity, current));
    if (!state.__initialized) keys = keys.filter((key) => !this.meta.properties[key].primary);
    return keys.length > 0
      ? Object.fromEntries(keys.map((key) => [key, toPlain(saved[key], current[key])]))
      : undefined;
  }

  #isPhantom(entity: Entity, key: string, current: Snapshot, saved: Snapshot): boolean {
    return isPhantom(this.meta, key, current, saved) || isPropagatedKey(entity, this.meta.properties[key], saved);
  }

  /** A new target has no key yet, so its relation looks null in a snapshot. The ORM sees the edit only as it flushes. */
  #linksToNew(entity: Entity, current: Snapshot): string[] {
    return this.#links.flatMap(({ name, embeddedPath = [name] }) => {
      if (current[name] != null) return [];
      const target = embeddedPath.reduce<unknown>((holder, step) => (holder as Entity | undefined)?.[step], entity);
      return Utils.isEntity(target, true) ? name : [];
    });
  }

  /** Makes the ORM's own comparison agree with {@link edits}, so that a flush writes no phantom update. */
  dropPhantoms(entity: Entity, state: EntityState): void {
    const current = this.#take(entity);
    const saved = state.__originalEntityData ?? {};
    for (const key of Object.keys(this.#diff(saved, current))) {
      if (this.#isPhantom(entity, key, current, saved)) saved[key] = current[key];
    }
  }

  /** Throws the ORM's error if the entity is not at the version, or at the concurrency checks, that edits started from. */
  checkLock(entity: Entity, version: unknown, was: Snapshot = {}): void {
    const held = entity[this.meta.versionProperty];
    if (version != null && held != null && version.valueOf() !== held.valueOf()) {
      throw OptimisticLockError.lockFailedVersionMismatch(entity, version as number, held as number);
    }
    const saved = stateOf(entity).__originalEntityData ?? {};
    const differs = this.#diff(saved, { ...saved, ...was });
    for (const key of this.meta.concurrencyCheckKeys) {
      if (key in saved && key in differs && !isPhantom(this.meta, key, was, saved)) {
        throw OptimisticLockError.lockFailed(entity);
      }
    }
  }

  /** The fields whose values are not those of an earlier snapshot. */
  changedSince(entity: Entity, saved: Snapshot, fields: readonly Field[]): Field[] {
    const diff = this.#diff(saved, this.#take(entity));
    return fields.filter((field) => touches(diff, field));
  }

  /** Declares the entity's values saved, except where `was` gives what the database holds instead. */
  settle(entity: Entity, state: EntityState, was: Snapshot | undefined, unread?: readonly string[]): void {
    const snapshot = this.#takeAsRead(entity, state, unread);
    if (!state.__initialized && this.meta.root.discriminatorColumn) delete snapshot[this.meta.root.discriminatorColumn];
    state.__originalEntityData = was ? Object.assign(snapshot, was) : snapshot;
    if (IS_VERSION_6) state.__touched = was !== undefined;
    if (was) this.#noteWhatWasRead(state, was);
  }

  /** An edit can unset a property that a query has read, or set one that none has. Its saved value tells which. */
  #noteWhatWasRead({ __loadedProperties: read }: EntityState, was: Snapshot): void {
    for (const [key, saved] of Object.entries(was)) {
      if (saved !== undefined) read.add(key);
      else if (!this.config.get('forceUndefined')) read.delete(key);
    }
  }

  /** The same for some keys only. */
  settleKeys(entity: Entity, state: EntityState, keys: readonly string[], was: Snapshot | undefined): void {
    const current = { ...this.#takeAsRead(entity, state), ...was };
    state.__originalEntityData ??= {};
    const saved = state.__originalEntityData;
    // A reference has no discriminator in its snapshot, and needs one once it is loaded.
    const { discriminatorColumn: implied } = this.meta.root;
    const lacksImplied = implied && state.__initialized && !(implied in saved);
    const settled = lacksImplied ? [...keys, implied] : keys;
    for (const key of settled) {
      if (Object.hasOwn(current, key)) saved[key] = current[key];
      else delete saved[key];
    }
  }
}

/** Whether edits, under the names of a snapshot, include one to this field. */
export function touches(edits: Snapshot | undefined, field: Field): boolean {
  return edits !== undefined && editKeysOf(field).some((key) => Object.hasOwn(edits, key));
}

/** A value that no flush writes counts as edited if the user has replaced what an `onLoad` listener put there. */
export function editKeysOf({ snapshotKeys, name, role, nested }: Field): readonly string[] {
  return snapshotKeys.length > 0 || role !== 'value' || nested ? snapshotKeys : [name];
}

/** Version 6 flushes a reference, and flushes before a query, only for entities that it saw being edited. */
export function markEdited(state: EntityState): void {
  if (IS_VERSION_6) state.__touched = true;
}

export function snapshotOf(state: EntityState): Snapshot | undefined {
  return state.__originalEntityData;
}

/** Whether {@link isAsSaved} can vouch for this field, which spares most entities the ORM's slower comparison. */
export function isPlainlyCompared({ role, type, prop, snapshotKeys }: Field): boolean {
  if (snapshotKeys.length === 0) return true;
  if (role === 'one') return !prop.polymorphic && !prop.targetKey;
  return role === 'value' && !type.conversion && type.kind !== 'any';
}

/** True only if the ORM would see no edit. A snapshot can hold the driver's raw form, such as a number for a date. */
export function isAsSaved(value: unknown, saved: unknown): boolean {
  if (isDate(value)) return value.getTime() === (isDate(saved) ? saved.getTime() : saved);
  if (typeof value === 'bigint') return String(value) === saved;
  return value === saved ? typeof value !== 'object' || value === null : value === undefined && saved === null;
}

/** Snapshots hold a few of the ORM's own classes, which only have to differ from the edited value. */
function toPlain(value: unknown, edited?: unknown): unknown {
  if (isRawSql(value)) {
    // The parameters that don't vary may be secrets of the type's own.
    const constant = Object.values((isRawSql(edited) ? edited : value).params ?? []);
    return {
      sql: '',
      params: Object.values(value.params ?? [])
        .filter((param) => !constant.includes(param))
        .map((param) => toPlain(param)),
    };
  }
  if (typeof value !== 'object' || value === null || isDate(value) || ArrayBuffer.isView(value) || encodeBson(value)) {
    return value;
  }
  if (Array.isArray(value)) return value.map((item) => toPlain(item));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, toPlain(item)]));
}
