import type { Naming } from '../../core/dump/naming';
import { parsePopulate } from '../../core/dump/populate-paths';
import { DumpError, invalidOptions } from '../../core/errors';
import { isObject } from '../../core/options';
import { jsonTextsIn } from '../orm/json-text';
import { Sql } from '../orm/sql';
import { isRef, unwrapRef } from '../../core/orm/entity/properties';
import { setField } from '../orm/set-field';
import { touches } from '../../core/orm/entity/snapshots';
import { type Entity, isEntity, isNew, stateOf } from '../../core/orm/entity/state';
import { editsOf } from '../../core/orm/hooks/load-effects';
import { loaderOf } from '../../core/orm/manager/context';
import type { Field } from '../../core/orm/metadata/fields';
import type { Limits } from '../../core/types';
import { Budget } from '../../core/values/budget';
import type { CloneCall } from '../call-options';
import { askNewKey, ownKeyOf } from '../new-key';
import { linkCopies } from './link-copies';
import { Copier } from './copier';
import { Originals } from './originals';

/** Gives a new, unsaved copy of an entity and of what the paths name. */
export async function clone(
  value: unknown,
  { populate = [], newKey }: CloneCall,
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
  const keys = new Map<Entity, Map<Field, unknown>>();
  if (newKey) {
    for (const original of originals.all) {
      const shape = originals.shapeOf(original);
      keys.set(original, await askNewKey(newKey, shape, ownKeyOf(shape), original));
    }
  }
  const { copies } = new Copier(originals, keys);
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
