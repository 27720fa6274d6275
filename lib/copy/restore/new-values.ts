import type { EntityManager } from '@mikro-orm/core';
import { DumpError } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import { initialValueOf, keySourceOf } from '../orm/key-sources';
import { highestOf } from '../orm/sequences';
import { readField } from '../../core/orm/entity/properties';
import { setField } from '../orm/set-field';
import { type Field, type Shape, variantOf } from '../../core/orm/metadata/fields';
import type { RestoreOptions } from '../call-options';
import { relationIn } from '../foreign-keys';
import { askNewKey, ownKeyOf } from '../new-key';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

/** Gives the rows to be inserted their new keys and `onCreate` values. Returns the rows whose key is unchanged. */
export async function giveNewValues(
  rows: RestoreRows,
  { keys, newKey }: RestoreOptions,
  em: EntityManager,
): Promise<RestoreRow[]> {
  const renew = keys === 'new';
  const inserts = rows.all.filter(({ fate }) => fate === 'insert');
  const kept = new Set(inserts);
  for (const group of groupsOf(inserts, ({ plan }) => plan)) {
    const [{ plan }] = group;
    const given = new Map<RestoreRow, Map<Field, unknown>>();
    if (newKey) {
      for (const row of group) {
        const open = ownKeyOf(plan).filter(
          (field) => (renew || readField(row.entity, field) == null) && !row.follows(field),
        );
        given.set(row, await askNewKey(newKey, plan, open, row.entity));
      }
    }
    for (const field of plan.primary) {
      const needy = group.filter(({ entity }) => renew || readField(entity, field) == null);
      const isRelation = relationIn(plan, field) !== undefined;
      const usual = needy.length > 0 && !isRelation ? keySourceOf(plan.meta, field) : undefined;
      for (const row of needy) {
        const isLink = isRelation || row.follows(field);
        const own = given.get(row)?.get(field);
        const source = isLink || own !== undefined ? undefined : usual;
        if (source || isLink || own !== undefined) kept.delete(row);
        if (own !== undefined) setField(row.entity, field, own);
        if (source) {
          setField(row.entity, field, source === 'initializer' ? initialValueOf(plan.meta, field.name) : undefined);
        } else if (readField(row.entity, field) == null) {
          const message =
            'This new entity has no key, and nothing generates one. Set it before the dump, or pass newKey.';
          throw new DumpError('UNSUPPORTED_VALUE', message, { path: rows.pathTo(row, field.name) });
        }
        if (source === 'database') row.awaited = [...row.awaited, field];
      }
    }
    for (const row of group) runOnCreate(row, plan, row.entity, em);
  }
  if (!renew) await numberAmongKeptKeys(inserts);
  return [...kept];
}

/** Runs `onCreate` only for properties that the dump lacks, so that a dumped `createdAt` is kept. */
function runOnCreate(row: RestoreRow, shape: Shape, holder: object, em: EntityManager): void {
  for (const field of shape.fields) {
    if (!field.prop.onCreate && field.role !== 'embedded') continue;
    const value = readField(holder, field);
    if (value === undefined && field.prop.onCreate) {
      setField(holder, field, field.prop.onCreate(holder, em));
      row.madeAfresh = [...(row.madeAfresh ?? []), ...field.loadedKeys];
    }
    if (field.role === 'embedded') {
      for (const item of [value].flat() as (object | undefined)[]) {
        if (item) runOnCreate(row, variantOf(field, item)!, item, em);
      }
    }
  }
}

/** Numbers keyless rows past the highest key, since auto-increment could pick one that another dumped row has. */
async function numberAmongKeptKeys(inserts: readonly RestoreRow[]): Promise<void> {
  if (inserts.every(({ awaited }) => awaited.length === 0)) return;
  for (const group of groupsOf(inserts, ({ plan, node }) => `${plan.keyPrefix}${node.schema ?? ''}`)) {
    const keyless = group.filter(({ awaited }) => awaited.length > 0);
    const field: Field | undefined = keyless[0]?.awaited[0];
    if (!field || keyless.length === group.length || !group[0].plan.meta.root.properties[field.name].autoincrement) {
      continue;
    }
    let top = await highestOf(group[0].tables, field.prop);
    for (const row of group) {
      const own = row.awaited.length > 0 ? top : BigInt(row.payload()[field.name] as number);
      if (own > top) top = own;
    }
    for (const row of keyless) {
      const next = field.prop.customType ? String(++top) : Number(++top);
      setField(row.entity, field, field.type.fromSaved(next, undefined));
      row.awaited = row.awaited.slice(1);
    }
  }
}
