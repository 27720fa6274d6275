import { Collection, ref, serialize, wrap } from '@mikro-orm/core';
import { mayClear } from './allowed';
import type { Application } from './application';
import type { Dice } from './dice';
import { findOptions, isToMany, isToOne, populatePaths, propertiesOf } from './queries';

/** The rows of the first state by class, as entities of a fork that no step touches. Steps take values from them. */
export type Samples = (meta) => object[];

const metaOf = (entity) => wrap(entity, true).__meta;
const keyOf = (entity) => wrap(entity, true).getPrimaryKey();
const isColumn = (prop) => prop.kind === 'scalar' && !prop.primary && !prop.inherited && !(prop.getter && !prop.setter);

/** Chooses what one step works on. It notes each choice, so that a failure can be read. */
class Chooser {
  readonly notes: unknown[] = [];

  constructor(
    readonly app: Application,
    readonly dice: Dice,
    private readonly samples: Samples,
  ) {}

  get em() {
    return this.app.current;
  }

  note(value) {
    this.notes.push(this.app.describe(value));
    return value;
  }

  entity() {
    return this.note(this.dice.pick(this.app.entities));
  }

  /** An entity with one of its properties, or nothing if there is none of that sort. */
  property(isWanted) {
    const all = this.app.entities.flatMap((entity) =>
      propertiesOf(metaOf(entity))
        .filter((prop) => isWanted(prop, entity[prop.name]))
        .map((prop) => ({ entity, prop })),
    );
    const found = this.dice.pick(all);
    if (found) this.note([found.entity, found.prop.name]);
    return found;
  }

  sample(meta) {
    return this.dice.pick(this.samples(meta));
  }

  columnValue(meta, prop) {
    const value = this.sample(meta)?.[prop.name];
    const options = [prop.name === 'note' ? `note ${this.dice.below(3)}` : prop.ref ? value?.unwrap() : value];
    if (prop.nullable) options.push(options[0], null);
    if (typeof value === 'boolean') options.push(!value);
    if (value instanceof Date) options.push(new Date(value.getTime() - 1000));
    return this.note(this.dice.pick(options));
  }

  /** A target for a relation: an entity met before, a reference to any row, or a new entity. */
  target(prop) {
    const meta = this.dice.pick(prop.polymorphTargets ?? [prop.targetMeta]);
    const way = this.dice.below(5);
    const known = this.dice.pick(this.app.entities.filter((entity) => entity instanceof meta.class));
    if (way < 3 && known) return this.note(known);
    if (way < 4) return this.note(this.em.getReference(meta.class, keyOf(this.sample(meta))));
    return this.note(this.em.create(meta.class, { note: `new ${this.dice.below(100)}` }, { persist: false }));
  }

  /** Keys for `assign`. */
  keys(prop) {
    return this.note(this.dice.some(this.samples(prop.targetMeta), 3).map(keyOf));
  }
}

const onProperty = (isWanted, act) => (choose: Chooser) => {
  const found = choose.property(isWanted);
  return found && act(found.entity, found.prop, choose);
};

const onCollection = (act) =>
  onProperty(
    (_prop, value) => value instanceof Collection,
    (entity, prop, choose) => act(entity[prop.name], prop, choose),
  );

const STEPS = {
  flush: ({ em }) => em.flush(),
  'set a column': onProperty(isColumn, (entity, prop, choose) => {
    const value = choose.columnValue(metaOf(entity), prop);
    if (prop.ref) entity[prop.name].set(value);
    else entity[prop.name] = value;
  }),
  'edit every note': ({ app }) => {
    for (const entity of app.entities) entity.note = 'edited';
  },
  'edit an embeddable': onProperty(
    ({ kind }, value) => kind === 'embedded' && value,
    (entity, prop, { dice }) => {
      const [embeddable] = [entity[prop.name]].flat();
      const name = dice.pick(Object.keys(embeddable).filter((name) => typeof embeddable[name] === 'string'));
      if (name && name !== 'kind') embeddable[name] = 'edited';
      else entity[prop.name] = null;
    },
  ),
  'set a relation': onProperty(
    (prop) => isToOne(prop) && !prop.primary,
    (entity, prop, choose) => {
      if (choose.dice.below(4) === 3) entity[prop.name] = choose.note(null);
      else if (prop.mapToPk) entity[prop.name] = keyOf(choose.target(prop));
      else entity[prop.name] = prop.ref ? ref(choose.target(prop)) : choose.target(prop);
    },
  ),
  'assign a column': onProperty(isColumn, (entity, prop, choose) =>
    choose.em.assign(entity, { [prop.name]: choose.columnValue(metaOf(entity), prop) }),
  ),
  'assign a relation': onProperty(
    (prop) => isToOne(prop) && !prop.primary,
    (entity, prop, choose) => choose.em.assign(entity, { [prop.name]: choose.keys(prop)[0] ?? { note: 'assigned' } }),
  ),
  'assign a collection': onProperty(isToMany, (entity, prop, choose) =>
    choose.em.assign(entity, { [prop.name]: choose.keys(prop) }),
  ),
  add: onCollection((collection, prop, choose) => collection.add(choose.target(prop))),
  remove: onCollection((collection, prop, choose) =>
    collection.remove(choose.note(choose.dice.pick(collection.getItems(false))) ?? choose.target(prop)),
  ),
  set: onCollection((collection, prop, choose) =>
    collection.set([...choose.note(choose.dice.some(collection.getItems(false), 2)), choose.target(prop)]),
  ),
  removeAll: onCollection((collection) => collection.removeAll()),
  contains: onCollection((collection, prop, choose) => collection.contains(choose.target(prop), false)),
  load: onCollection((collection) => collection.load()),
  init: onCollection((collection) => collection.init()),
  loadCount: onCollection((collection) => collection.loadCount()),
  'load a reference': onProperty(
    (prop, value) => (isToOne(prop) || prop.ref) && value && !prop.mapToPk,
    (entity, prop) => (prop.ref ? entity[prop.name].load() : wrap(entity[prop.name]).init()),
  ),
  'em.remove': (choose) => {
    choose.em.remove(choose.entity());
  },
  'em.persist': (choose) => {
    choose.em.persist(choose.entity());
  },
  populate(choose) {
    const entity = choose.entity();
    return choose.em.populate(entity, choose.note(populatePaths(metaOf(entity), choose.dice)));
  },
  refresh: (choose) => choose.em.refresh(choose.entity()),
  find(choose) {
    const meta = metaOf(choose.entity());
    const refresh = choose.dice.below(5) === 4;
    return choose.em.find(meta.class, {}, { ...choose.note({ ...findOptions(meta, choose.dice), refresh }) });
  },
  findOne(choose) {
    const entity = choose.entity();
    const options = choose.dice.below(2) === 0 ? {} : findOptions(metaOf(entity), choose.dice);
    return choose.em.findOne(entity.constructor, keyOf(entity), { ...choose.note(options) });
  },
  upsert(choose) {
    const entity = choose.entity();
    if (choose.dice.below(2) === 0) return choose.em.upsert(entity);
    const key = metaOf(entity).primaryKeys.map((name) => [name, entity[name]]);
    return choose.em.upsert(entity.constructor, { ...Object.fromEntries(key), note: 'upserted' });
  },
  serialize(choose) {
    const entity = choose.entity();
    if (!wrap(entity).isInitialized()) return serialize(entity);
    return [wrap(entity).toObject(), serialize(entity, { populate: populatePaths(metaOf(entity), choose.dice) })];
  },
  async transactional(choose) {
    const { app, dice } = choose;
    const outer = app.current;
    // `refresh` can leave an entity of its own fork behind, whose loads would wait forever for SQLite's connection.
    if (app.entities.some((entity) => ![undefined, app.em, outer].includes(wrap(entity, true).__em))) return 'left out';
    try {
      return await outer.transactional(
        async (inner) => {
          app.current = inner;
          const results = [await takeStep(choose), await takeStep(choose)];
          if (dice.below(4) === 3) throw new Error('rolled back');
          return results;
        },
        { clear: dice.below(5) === 4 && mayClear(app) },
      );
    } finally {
      app.current = outer;
    }
  },
};

function takeStep(choose: Chooser) {
  return STEPS[choose.note(choose.dice.pick(Object.keys(STEPS)))](choose);
}

/** Takes the step that the dice choose, and returns what it was with all that can be seen of it. */
export async function observeStep(app: Application, dice: Dice, samples: Samples) {
  const choose = new Chooser(app, dice, samples);
  const seen = await app.observe(() => takeStep(choose));
  return { step: choose.notes, ...seen };
}
