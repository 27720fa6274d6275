import { Collection, Reference, ScalarReference, Utils } from '@mikro-orm/core';
import { jsonOf, portrait } from '../support/portrait';
import { comparableOriginal, comparableSql } from './allowed';

const ENTITY_EVENTS = ['Create', 'Update', 'Delete', 'Upsert'].flatMap((write) => [`before${write}`, `after${write}`]);

/** One fork, the entities that its user has come across, and all that the user has been shown. */
export class Application {
  readonly em;
  /** The fork that calls go to, which is another one inside `transactional`. */
  current;
  roots: object[] = [];
  beginsWithDeletion = false;
  readonly #numbers = new Map<object, number>();
  /** Those since the last step. */
  events: object[] = [];

  /** Listeners for `onInit` and `onLoad` send a load down other paths, so only some runs have them. */
  constructor(
    readonly db,
    watchesLoads: boolean,
  ) {
    // As in a request, lazy loads join a running transaction. They would wait forever for its connection otherwise.
    this.em = db.fork({ freshEventManager: true, useContext: true });
    this.current = this.em;
    const events = [...ENTITY_EVENTS, 'beforeFlush', 'afterFlush', ...(watchesLoads ? ['onInit', 'onLoad'] : [])];
    const listeners = events.map((event) => [event, (args) => this.#note(event, args)]);
    this.em.getEventManager().registerSubscriber(Object.fromEntries(listeners));
  }

  /** The entities met so far, and those that they lead to. */
  get entities() {
    this.describe(this.roots);
    for (const entity of this.#numbers.keys()) this.describe(valuesOf(entity));
    return [...this.#numbers.keys()];
  }

  /** A value as data that compares across forks. It numbers the entities in the order met. */
  describe(value) {
    if (typeof value !== 'object' || value === null) return value;
    if (value instanceof Reference) return { ref: this.describe(value.unwrap()) };
    if (value instanceof ScalarReference) return { scalarRef: this.describe(value.unwrap()) };
    if (value instanceof Collection) return { items: this.describe(value.getItems(false)) };
    if (Utils.isEntity(value)) {
      if (!this.#numbers.has(value)) this.#numbers.set(value, this.#numbers.size);
      return `${value.constructor.name}#${this.#numbers.get(value)}`;
    }
    if (value instanceof Date) return { date: value.getTime() };
    if (Symbol.iterator in value) return Array.from(value, (item) => this.describe(item));
    const entries = Object.keys(value)
      .sort()
      .map((name) => [name, this.describe(value[name])]);
    return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
  }

  /** Runs one step, and returns all that can be seen of it and after it. */
  async observe(step) {
    const { result, queries } = await this.db.watch(() => outcomeOf(async () => this.describe(await step())));
    const { entities } = this;
    const events = this.events.map((event) => ({ ...event, entity: this.describe(event.entity) }));
    this.events = [];
    return {
      result,
      sql: queries.map((sql) => comparableSql(sql, this.em)),
      events,
      json: await outcomeOf(() => jsonOf(this.roots)),
      entities: portrait(entities, this.em).entities,
      collections: entities.map((entity) => this.describe(valuesOf(entity).filter(isCollection))),
    };
  }

  #note(event, { entity, changeSet }) {
    if (!changeSet) {
      this.events.push({ event, entity });
      return;
    }
    const { type, payload, originalEntity } = changeSet;
    const original = originalEntity && comparableOriginal(originalEntity, entity, this.beginsWithDeletion);
    this.events.push({ event, entity, type, payload: this.describe(payload), original: this.describe(original) });
  }
}

const valuesOf = (entity) =>
  Object.keys(entity)
    .sort()
    .map((name) => entity[name]);
const isCollection = (value) => value instanceof Collection;

async function outcomeOf(work) {
  try {
    return { value: await work() };
  } catch (error) {
    return { error: `${error.name}: ${error.message}` };
  }
}
