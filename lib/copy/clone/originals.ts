import { stepsOf } from '../../core/dump/follow-hints';
import type { Naming } from '../../core/dump/naming';
import { namedFieldsOf, PopulateWalk, type Visit } from '../../core/dump/populate-walk';
import { DumpError, invalidOptions } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import type { Plan } from '../../core/model/plan';
import { isDerived } from '../orm/key-sources';
import { pivotEntityOf } from '../orm/pivots';
import { isCollection, isLoaded, itemsOf } from '../../core/orm/entity/collections';
import type { HintPath } from '../../core/orm/entity/hints';
import { lacks } from '../../core/orm/entity/properties';
import { type Entity, isInitialized, isNew, stateOf } from '../../core/orm/entity/state';
import { loaderOf } from '../../core/orm/manager/context';
import { populateField } from '../../core/orm/manager/queries';
import type { Field, Shape } from '../../core/orm/metadata/fields';
import { shapeOf } from '../../core/orm/metadata/shapes';
import type { Budget } from '../../core/values/budget';
import { addressOf, describeAddress } from '../addresses';
import { RowReader } from '../row-reader';

const shapes = new WeakMap<Plan, Shape>();

/** The entities that one clone copies. `gather` finds them, and loads the columns and relations that they lack. */
export class Originals {
  readonly all = new Set<Entity>();

  constructor(
    readonly naming: Naming,
    private readonly budget: Budget,
  ) {}

  /** An entity's fields, including those that dumps exclude, since a copy never leaves the process. */
  shapeOf(entity: Entity): Shape {
    const plan = this.naming.planOf(entity);
    if (!shapes.has(plan)) shapes.set(plan, shapeOf(plan.name, plan.meta, this.naming.catalog.config, []));
    return shapes.get(plan)!;
  }

  async gather(root: Entity, paths: readonly HintPath[]): Promise<void> {
    const walk = new PopulateWalk([root], paths);
    for (const named of walk.levels()) {
      const entities = [...new Set(named.map(([entity]) => entity))];
      const fresh = entities.filter((entity) => !this.all.has(entity));
      const level = [...named, ...named.map(([entity, paths]): Visit => [entity, this.#pivotPathsOf(entity, paths)])];
      await this.#loadColumns(entities);
      await this.#loadRelations(level);
      for (const entity of fresh) this.budget.checkEntities(this.all.add(entity).size);
      for (const [entity, paths] of level) {
        for (const { field, value, children } of namedFieldsOf(this.shapeOf(entity), entity, paths)) {
          if (value == null || field.role === 'value' || field.role === 'embedded') continue;
          walk.add(field.role === 'one' ? [value as Entity] : itemsOf(value), children);
        }
      }
    }
  }

  /** The paths to the pivot entities of the links that are copied. A new link would lack their columns. */
  #pivotPathsOf(entity: Entity, paths: readonly HintPath[]): readonly HintPath[] {
    const shape = this.shapeOf(entity);
    const linked = [...shape.fields.filter(ownsLinks), ...stepsOf(shape, paths).map(({ field }) => field)];
    return linked.flatMap((field) => this.#pivotListsOf(shape, field)).map(({ name }) => ({ field: name }));
  }

  /** The one-to-many relations by which a class lists the pivot entities of one of its many-to-many relations. */
  #pivotListsOf({ fields }: Shape, { relation, prop }: Field): Field[] {
    const pivot = relation === 'm:n' ? pivotEntityOf(prop, this.naming.catalog.config) : undefined;
    return fields.filter(
      (list) =>
        list.relation === '1:m' &&
        list.targetClass === pivot?.meta.class &&
        pivot?.meta.properties[list.inverse!].fieldNames.join() === pivot?.toHolder.fieldNames.join(),
    );
  }

  async #loadColumns(entities: Entity[]): Promise<void> {
    const isPartial = (entity: Entity): boolean =>
      !isInitialized(stateOf(entity)) ||
      this.shapeOf(entity).fields.some(
        (field) => field.role !== 'many' && field.inRow && !isDerived(field.prop) && lacks(entity, field),
      );
    const partial = entities.filter((entity) => !isNew(stateOf(entity)) && isPartial(entity));
    for (const group of groupsOf(partial, loaderOf)) {
      const addresses = group.map((entity) => addressOf(entity, this.naming.catalog));
      const rows = await new RowReader(this.#loaderOf(group[0])).read(addresses);
      const lost = rows.findIndex((row, index) => row !== group[index]);
      if (lost < 0) continue;
      const message = `${describeAddress(addresses[lost])} is not fully loaded, and its row is gone or its EntityManager was cleared. Find it again.`;
      throw new DumpError('MISSING_REFERENCE', message, { path: addresses[lost].plan.name });
    }
  }

  async #loadRelations(level: readonly Visit[]): Promise<void> {
    const gaps = level.flatMap(([entity, paths]) => {
      if (isNew(stateOf(entity))) return [];
      const shape = this.shapeOf(entity);
      const isMissing = ({ role, name, relation }: Field): boolean =>
        role === 'many'
          ? !isCollection(entity[name]) || !isLoaded(entity[name])
          : relation === '1:1' && entity[name] === undefined;
      const named = stepsOf(shape, paths).map(({ field }) => field);
      const isLinked = (field: Field): boolean =>
        ownsLinks(field) || this.#pivotListsOf(shape, field).some((list) => named.includes(list));
      return [...shape.fields.filter(isLinked), ...named].filter(isMissing).map((field) => ({ entity, field }));
    });
    for (const ofField of groupsOf(gaps, ({ field }) => field)) {
      const [{ field }] = ofField;
      for (const group of groupsOf(new Set(ofField.map(({ entity }) => entity)), loaderOf)) {
        await populateField(this.#loaderOf(group[0]), group, field, field.name);
      }
    }
  }

  #loaderOf(entity: Entity): NonNullable<ReturnType<typeof loaderOf>> {
    const em = loaderOf(entity);
    if (em) return em;
    const message = 'This entity is not fully loaded, and has no EntityManager to load it with.';
    throw invalidOptions(message, this.shapeOf(entity).name);
  }
}

/** Whether a field is the owning side of a many-to-many relation, whose links a copy always gets. */
export function ownsLinks({ relation, prop }: Field): boolean {
  return relation === 'm:n' && prop.owner;
}
