import type { Naming } from '../../dump/naming';
import { parsePopulate } from '../../dump/populate-option';
import { DumpError, invalidOptions } from '../../errors';
import { isObject } from '../../options';
import { jsonTextsIn } from '../../orm/copy/json-text';
import { pivotEntityOf } from '../../orm/copy/pivots';
import { Sql } from '../../orm/copy/sql';
import { isCollection, itemsOf, writeCollection } from '../../orm/entity/collections';
import { isRef, readField, unwrapRef } from '../../orm/entity/properties';
import { setField } from '../../orm/entity/set-field';
import { touches } from '../../orm/entity/snapshots';
import { type Entity, isEntity, isNew, stateOf } from '../../orm/entity/state';
import { editsOf } from '../../orm/hooks/load-effects';
import { loaderOf } from '../../orm/manager/context';
import type { Field } from '../../orm/metadata/fields';
import type { Limits } from '../../types';
import { Budget } from '../../values/budget';
import { Copier } from './copier';
import { Originals, ownsLinks } from './originals';

/** Gives a new, unsaved copy of an entity and of what the paths name. */
export async function clone(
  value: unknown,
  populate: readonly string[],
  naming: Naming,
  limits: Limits,
): Promise<Entity> {
  const root = isObject(value) && isRef(value) ? unwrapRef(value) : value;
  if (!isEntity(root)) throw invalidOptions('clone() takes one entity or Ref. Check that the value is awaited.');
  const plan = naming.planOf(root);
  if (plan.virtual) {
    throw new DumpError('UNSUPPORTED_VALUE', 'A virtual entity has no row to copy.', { path: plan.name });
  }

  const originals = new Originals(naming, new Budget(limits));
  await originals.gather(root, parsePopulate(populate, [plan]));
  const { copies } = new Copier(originals);
  await parseJsonTexts(copies, originals);
  linkCopies(copies, originals);
  return copies.get(root)!;
}

/** Parses JSON columns that the driver returned as text. Otherwise a flush would store the copy's as a string. */
async function parseJsonTexts(copies: ReadonlyMap<Entity, Entity>, originals: Originals): Promise<void> {
  const saved = [...copies.keys()].filter((original) => !isNew(stateOf(original)));
  const em = saved.map(loaderOf).find(Boolean);
  if (!em) return;
  const byCopy = new Map(saved.map((original) => [copies.get(original)!, original]));
  const texts = await jsonTextsIn(Sql.of(em), byCopy.keys(), (copy) => originals.shapeOf(copy));
  for (const { entity, holder, field, data } of texts) {
    const original = byCopy.get(entity)!;
    const edits = editsOf(original, stateOf(original), originals.naming.planOf(original));
    if (!touches(edits, field)) setField(holder, field, data);
  }
}

/** Gives the copies their collections, and the inverse sides of the relations between them. */
function linkCopies(copies: ReadonlyMap<Entity, Entity>, originals: Originals): void {
  const members = new Map([...copies.values()].map((copy) => [copy, new Map<string, Set<Entity>>()]));
  const fieldsOf = (entity: Entity): readonly Field[] => originals.shapeOf(entity).fields;
  for (const [original, copy] of copies) {
    for (const field of fieldsOf(copy).filter(({ role }) => role === 'many')) {
      const held = original[field.name];
      const items = (isCollection(held) ? itemsOf(held) : []).filter((item) => ownsLinks(field) || copies.has(item));
      members.get(copy)!.set(field.name, new Set(items.map((item) => copies.get(item) ?? item)));
    }
  }
  for (const copy of copies.values()) {
    for (const field of fieldsOf(copy).filter(({ inverse, prop }) => inverse && prop.owner)) {
      const targets = field.role === 'many' ? members.get(copy)!.get(field.name)! : [readField(copy, field) as Entity];
      for (const target of targets) {
        const back = members.has(target) ? originals.shapeOf(target).byName.get(field.inverse!) : undefined;
        if (back?.role === 'one') setField(target, back, copy);
        else if (back) members.get(target)!.get(back.name)?.add(copy);
      }
    }
  }
  for (const [copy, byName] of members) {
    for (const field of fieldsOf(copy).filter(({ role }) => role === 'many')) {
      const items = [...byName.get(field.name)!];
      // A copied pivot entity inserts its own link, so mark that item as saved, or a flush would insert it twice.
      const pivot = field.relation === 'm:n' ? pivotEntityOf(field.prop, originals.naming.catalog.config) : undefined;
      const was = [...(byName.get(pivot?.toHolder.inversedBy ?? '') ?? [])].map(
        (row) => readField(row, originals.shapeOf(row).byName.get(pivot!.toItem.name)!) as Entity,
      );
      const isSettled = was.length === items.length && was.every((item) => byName.get(field.name)!.has(item));
      copy[field.name] = writeCollection(copy, field, isSettled ? { items } : { items, was, dirty: true });
    }
  }
}
