import type { EntityManager } from '@mikro-orm/core';
import { parsePopulate } from '../../core/dump/populate-option';
import type { GraphSettings } from '../../core/dump/to-graph';
import { encodeRoot } from '../../core/dump/walk';
import { DumpError, invalidOptions } from '../../core/errors';
import { Graph } from '../../core/model/graph';
import { Paths } from '../../core/model/paths';
import type { Plan } from '../../core/model/plan';
import { findKeys } from '../orm/key-query';
import { type Entity, isNew, stateOf } from '../../core/orm/entity/state';
import { type Host, loaderOf } from '../../core/orm/manager/context';
import { explicitSchema } from '../../core/orm/manager/identity-map';
import type { Field } from '../../core/orm/metadata/fields';
import { guardStack } from '../../core/values/budget';
import { isDate } from '../../core/values/built-ins';
import { Encoder, type Trail } from '../../core/values/encoder';
import { type Address, addressesOf, withDates } from '../addresses';
import type { ExtractJob } from '../call-options';
import type { Picked, PickedRows } from './picked';
import type { Branch } from './selection';

/** Where an extract begins. `pick` gives the dumped value with a row in place of each entity, and the branches to read. */
export interface Start {
  readonly em: EntityManager;
  pick(em: EntityManager): Promise<{ root: unknown; branches: Branch[] }>;
}

export function startFromValue(
  value: unknown,
  populate: readonly string[],
  rows: PickedRows,
  { host, naming, codecs, limits }: GraphSettings & { readonly host: Host },
): Start {
  const roots: Picked[] = [];
  let own: EntityManager | undefined;
  const rowOf = (entity: Entity): Picked => {
    const plan = naming.planOf(entity, () => locate(encoder.trail));
    const [address] = plan.virtual || isNew(stateOf(entity)) ? [] : addressesOf(entity, naming.catalog);
    if (!address) {
      const message = plan.virtual
        ? 'A virtual entity has no row.'
        : 'This entity is not saved. Flush it first, or use dump().';
      throw new DumpError('UNSUPPORTED_VALUE', message, { path: plan.name });
    }
    own ??= loaderOf(entity);
    const row = rows.at(address, plan.name);
    roots.push(row);
    return row;
  };
  const locate = (trail: Trail): string => new Paths(new Graph(rows.budget)).to(undefined, trail);
  const encoder: Encoder = new Encoder(codecs, rows.budget, locate, (data) => naming.takesBson(data));
  const root = guardStack(limits, () => encodeRoot(value, encoder, rowOf));

  const paths = parsePopulate(populate, [...new Set(roots.map(({ plan }) => plan))]);
  const em = own ?? host.em!.getContext(false);
  if (em.config !== host.config) throw invalidOptions("These entities are another ORM's. Use that ORM's service.");
  return { em, pick: () => Promise.resolve({ root, branches: [{ roots, paths }] }) };
}

/** The keys of all roots are asked for first, so that too many are refused before any row is read. */
export function startFromJob(
  { em, roots, isSingle }: ExtractJob,
  rows: PickedRows,
  { naming, limits }: GraphSettings,
): Start {
  const plans = roots.map(({ entityClass }) => naming.catalog.byClass(entityClass)!);
  const paths = roots.map(({ populate = [] }, index) => parsePopulate(populate, [plans[index]]));
  const pick: Start['pick'] = async (em) => {
    const branches: Branch[] = [];
    for (const [index, { where, orderBy, limit = Infinity, filters, onFound }] of roots.entries()) {
      const plan = plans[index];
      const most = Math.min(limit, limits.maxEntities + 1);
      const query = { where, orderBy, filters, limit: Number.isFinite(most) ? most : undefined };
      const keys = await onFound(findKeys(em, plan.meta, query));
      const schema = explicitSchema(em.getDriver().getSchemaName(plan.meta, { schema: em.schema }), em.config);
      const types = keyFieldsOf(plan).map(({ type }) => type);
      const addressOf = (key: unknown[]): Address => {
        const parts = withDates(key, plan).map((part, at) =>
          isDate(part) && types[at].kind === 'date' ? part : types[at].fromSaved(part, undefined),
        );
        return { plan, schema, by: undefined, parts };
      };
      branches.push({ roots: keys.map((key) => rows.at(addressOf(key), plan.name)), paths: paths[index], filters });
    }
    const all = [...new Set(branches.flatMap((branch) => branch.roots))];
    return { root: isSingle ? all[0] : all, branches };
  };
  return { em, pick };
}

/** The column behind each part of a flat primary key. */
function keyFieldsOf(plan: Plan): Field[] {
  return plan.primary.flatMap((field) =>
    field.prop.targetMeta ? keyFieldsOf(plan.planOf(field.prop.targetMeta)) : field,
  );
}
