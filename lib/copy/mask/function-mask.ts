import { invalidOptions, quote } from '../../core/errors';
import type { Plan } from '../../core/model/plan';
import { readField } from '../../core/orm/entity/properties';
import { type Entity, isEntity } from '../../core/orm/entity/state';
import { type Shape, variantOf } from '../../core/orm/metadata/fields';
import { isPlainObject } from '../../core/values/tags';
import type { Mask } from '../call-options';
import { columnIn } from '../foreign-keys';
import { maskFailure } from './private-errors';

interface MaskedEntity {
  readonly plan: Plan;
  readonly entity: Entity;
}

/** Runs a mask function, and refuses the slips by which it would leave a real value in place. */
export async function runFunctionMask(mask: Mask, rows: readonly MaskedEntity[]): Promise<void> {
  const before = rows.map(({ plan, entity }) => ({ strays: straysOf(plan, entity), views: viewsOf(plan, entity) }));
  for (const { plan, entity } of rows) {
    let result: unknown;
    try {
      result = await mask(entity);
    } catch (error) {
      throw maskFailure(error, plan.name);
    }
    if (typeof result === 'function') {
      const message =
        'The mask returned a function, so it is probably one that makes a mask. Call it, and pass its result.';
      throw invalidOptions(message, plan.name);
    }
    if (typeof result !== 'object' || result === null || result === entity) continue;
    if ((isPlainObject(result) || isEntity(result)) && !holds(plan, entity, result)) {
      const message =
        'The mask returned a new object, which is not used. Change the entity itself, as in Object.assign(entity, { … }).';
      throw invalidOptions(message, plan.name);
    }
  }
  rows.forEach(({ plan, entity }, index) => {
    const stray = straysOf(plan, entity).find((path) => !before[index].strays.includes(path));
    if (stray) {
      const known = plan.singleValued.map(({ name }) => name).join(', ');
      throw invalidOptions(
        `The mask set ${quote(stray)}, which is no mapped property. The class has ${known}.`,
        plan.name,
      );
    }
    viewsOf(plan, entity).forEach(({ name, target, key }, at) => {
      const was = before[index].views[at];
      if (target === was.target || key !== was.key || key == null) return;
      throw invalidOptions(
        'The mask changed this, which has persist: false. Change the property that stores its column.',
        `${plan.name}.${name}`,
      );
    });
  });
}

/** The paths of the properties that an entity and its embeddables have beside their mapped ones. */
function straysOf({ meta, embeddables }: Shape, holder: object, prefix = ''): string[] {
  const isMapped = (name: string): boolean =>
    Object.hasOwn(meta.properties, name) && !meta.properties[name].embedded && !meta.properties[name].inherited;
  const strays = Object.keys(holder)
    .filter((name) => !isMapped(name))
    .map((name) => prefix + name);
  for (const field of embeddables) {
    for (const item of [readField(holder, field)].flat()) {
      const variant = typeof item === 'object' && item ? variantOf(field, item) : undefined;
      if (variant) strays.push(...straysOf(variant, item!, `${prefix}${field.name}.`));
    }
  }
  return strays;
}

/** The properties that only read a column which another one stores, each with that column's value. */
function viewsOf(plan: Plan, entity: Entity): { name: string; target: unknown; key: unknown }[] {
  return plan.singleValued
    .filter(({ role, prop }) => role !== 'embedded' && prop.persist === false && prop.fieldNames)
    .map((field) => ({
      name: field.name,
      target: readField(entity, field),
      key: columnIn(plan, entity, field.prop.fieldNames[0])?.value,
    }));
}

/** Whether an object is one of the entity's values or a part of one, as the result of `(e) => (e.data = {})` is. */
function holds({ singleValued }: Plan, entity: Entity, wanted: object): boolean {
  const values = new Set(singleValued.map((field) => readField(entity, field)));
  for (const value of values) {
    if (typeof value !== 'object' || value === null || isEntity(value) || ArrayBuffer.isView(value)) continue;
    for (const item of Object.values(value)) values.add(item);
  }
  return values.has(wanted);
}
