import { AsyncLocalStorage } from 'node:async_hooks';
import { type ChangeSet, ChangeSetType, type Configuration, type UnitOfWork, Utils } from '@mikro-orm/core';
import { processWide } from '../../process-wide';
import { isCollection, itemsOf } from '../entity/collections';
import { unwrapRef } from '../entity/properties';
import { type Entity, isNew, type Snapshot, stateOf } from '../entity/state';
import type { Field } from '../metadata/fields';
import { type Condition, hasSubscriber, intercept } from './events';

interface HookCall {
  readonly uow: UnitOfWork;
  /** In `beforeFlush`, when there are no change sets yet. */
  early: boolean;
  /** In `afterFlush`. */
  readonly late: boolean;
  /** The hook that started this flush, of another fork. */
  readonly outer: HookCall | undefined;
}

const calls = processWide('flushHooks', () => new AsyncLocalStorage<HookCall>());

const ENTITY_HOOKS = ['Create', 'Update', 'Delete'] as const;

export function watchFlushHooks(config: Configuration): void {
  const events = ENTITY_HOOKS.flatMap((name) => [`before${name}`, `after${name}`] as const);
  // From its first use on, an AsyncLocalStorage slows every promise in the process.
  const isHeard: Condition = ({ em, entity }, event) => Boolean(entity) || hasSubscriber(em, event);
  intercept(config, ['beforeFlush', 'onFlush', 'afterFlush', ...events], isHeard, ({ em }, dispatch, event) => {
    const uow = em.getUnitOfWork(false);
    let outer = calls.getStore();
    // Work that a hook starts keeps its context for good, so calls that have ended must not pile up.
    while (outer && (outer.uow === uow || !isRunning(outer))) outer = outer.outer;
    const call = { uow, early: event === 'beforeFlush', late: event === 'afterFlush', outer };
    const result = calls.run(call, dispatch);
    if (!call.early) return result;
    return Promise.resolve(result).finally(() => {
      call.early = false;
    });
  });
}

function isRunning({ uow, early }: HookCall): boolean {
  return early || uow.getChangeSets().length > 0 || uow.getCollectionUpdates().length > 0;
}

/** What the flushes write from whose hooks the caller was called, as it stands at this moment. */
export class RunningFlush {
  readonly #changeSets = new Map<object, ChangeSet<object>>();
  /** Before there are change sets: the entities whose every change the flush will find. */
  readonly #reached = new Set<Entity>();
  readonly #orphans: ReadonlySet<object>[] = [];
  readonly #collections = new Set<unknown>();
  /** Relations that the flush has taken off their entities, to write them in a later statement. */
  readonly #postponed = new Map<object, string[]>();

  /** `undefined` outside a flush hook. */
  static current(): RunningFlush | undefined {
    let flush: RunningFlush | undefined;
    for (let call = calls.getStore(); call; call = call.outer) {
      if (!isRunning(call)) continue;
      flush ??= new RunningFlush();
      flush.#add(call);
    }
    return flush;
  }

  /** Whether the caller was called from a hook of a flush that has yet to finish its writes. */
  static isWriting(): boolean {
    for (let call = calls.getStore(); call; call = call.outer) if (!call.late && isRunning(call)) return true;
    return false;
  }

  #add({ uow, early }: HookCall): void {
    for (const changeSet of uow.getChangeSets()) this.#changeSets.set(changeSet.entity, changeSet);
    for (const collection of uow.getCollectionUpdates()) this.#collections.add(collection);
    for (const [entity, names, values] of uow.getExtraUpdates()) {
      this.#postponed.set(entity, [...(this.#postponed.get(entity) ?? []), ...[names].flat()]);
      this.#collections.add(values);
    }
    this.#orphans.push(uow.getOrphanRemoveStack());
    if (!early) return;
    for (const entity of [...uow.getIdentityMap(), ...uow.getPersistStack()]) this.#reached.add(entity);
    for (const entity of this.#reached) {
      for (const { name } of stateOf(entity).__meta.relations) {
        const value = entity[name];
        if (isCollection(value)) for (const item of itemsOf(value)) this.#reached.add(item);
        else if (Utils.isEntity(value, true)) this.#reached.add(unwrapRef(value));
      }
    }
  }

  /** Whether it inserts, updates or deletes this entity's row, or has done so. */
  writes(entity: Entity): boolean {
    return this.#changeSets.has(entity) || this.#reached.has(entity);
  }

  /** A flush removes the orphans that it began with, and forgets those that came later. */
  settlesOrphan(entity: Entity): boolean {
    return this.#orphans.some((orphans) => orphans.has(entity));
  }

  /** The edits that will still be pending after it. */
  editsLeft(entity: Entity, edits: Snapshot | undefined): Snapshot | undefined {
    if (!edits || this.#reached.has(entity)) return undefined;
    const changeSet = this.#changeSets.get(entity);
    const removes = changeSet?.type === ChangeSetType.DELETE || changeSet?.type === ChangeSetType.DELETE_EARLY;
    if (changeSet && (removes || !changeSet.persisted)) return undefined;
    // The ORM writes a batch, and then takes each entity's snapshot just before that entity's hooks.
    const behind = changeSet && stateOf(entity).__originalEntityData === changeSet.originalEntity;
    const written = [...(behind ? Object.keys(changeSet.payload) : []), ...(this.#postponed.get(entity) ?? [])];
    const left = Object.entries(edits).filter(([key]) => !written.includes(key));
    return left.length > 0 ? Object.fromEntries(left) : undefined;
  }

  /** Whether an empty collection stands in for the real one at this moment. */
  hides(owner: Entity, { name }: Field): boolean {
    return this.#postponed.get(owner)?.includes(name) === true && !this.#collections.has(owner[name]);
  }

  /** Whether it saves the addition of this item to an edited collection, or its removal. */
  writesItem(owner: Entity, field: Field, item: Entity): boolean {
    if (this.#reached.has(owner)) return true;
    if (isNew(stateOf(item)) && !this.writes(item)) return false;
    if (field.relation === '1:m') return this.writes(item) || this.#collections.has(owner[field.name]);
    return this.#collections.has(owner[field.name]) || this.#collections.has(item[field.inverse ?? '']);
  }
}
