import type { EntityManager } from '@mikro-orm/core';
import { parsePopulate, parseRootPaths } from '../../core/dump/populate-paths';
import { groupsOf } from '../../core/model/groups';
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
import { guardStack } from '../../core/values/budget';
import { isDate } from '../../core/values/built-ins';
import { Encoder, type Trail } from '../../core/values/encoder';
import { type Address, addressesOf, keyPartsOf, withDates } from '../addresses';
import type { ExtractJob, JobRoot } from '../call-options';
import type { Picked, PickedRows } from './picked';
import type { ExtractReader } from './extract-reader';
import { countRows } from '../orm/row-queries';
import { WholeDatabase } from './whole-database';
import type { Branch } from './selection';

/** Where an extract begins: at the entities in a value, at queries, or at every row. */
export interface Start {
  readonly kind: 'value' | 'queries' | 'whole';
  readonly em: EntityManager;
  /** Gives the branches to read, and the dumped value with a row in place of each entity, unless that is a list of all roots. */
  pick(reader: ExtractReader): Promise<{ root?: unknown; branches: Branch[] }>;
  /** Checks the rows once all are read, and gives its warnings. */
  prove?(): string[];
}

export function startFromValue(
  value: unknown,
  populate: readonly string[],
  rows: PickedRows,
  { host, naming, codecs, limits }: GraphSettings & { readonly host: Host },
): Start {
  const roots = new Map<Entity, Picked>();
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
    roots.set(entity, row);
    return row;
  };
  const locate = (trail: Trail): string => new Paths(new Graph(rows.budget)).to(undefined, trail);
  const encoder: Encoder = new Encoder(codecs, rows.budget, locate, (data) => naming.takesBson(data));
  const root = guardStack(limits, () => encodeRoot(value, encoder, rowOf));

  const pathsOf = parseRootPaths(value, [...roots.keys()], populate, naming);
  const branches = groupsOf(roots.keys(), pathsOf).map((group) => ({
    roots: group.map((entity) => roots.get(entity)!),
    paths: pathsOf(group[0]),
  }));
  const em = own ?? host.em!.getContext(false);
  if (em.config !== host.config) throw invalidOptions("These entities are another ORM's. Use that ORM's service.");
  return { kind: 'value', em, pick: () => Promise.resolve({ root, branches }) };
}

/** All roots are counted first, so that too many are refused before any row is read. */
export function startFromJob(job: ExtractJob, rows: PickedRows, { naming }: GraphSettings): Start {
  const planOf = ({ entityClass }: JobRoot): Plan => naming.catalog.byClass(entityClass)!;
  const roots = job.roots.filter((root) => !rows.exclusions.has(planOf(root)));
  if (roots.length === 0 && job.roots.length > 0) throw invalidOptions('Every class to extract is excluded.');
  const paths = roots.map((root) => parsePopulate(root.populate ?? [], [planOf(root)]));
  const isWhole = roots.some((root) => root.isWhole);
  let whole: WholeDatabase | undefined;

  const pick: Start['pick'] = async (reader) => {
    if (isWhole) whole = new WholeDatabase(reader, roots.map(planOf));
    await whole?.survey();
    const branches: Branch[] = [];
    for (const [index, root] of roots.entries()) {
      const found = isWhole ? await reader.readAll(planOf(root)) : await rowsChosenBy(root, planOf(root), reader);
      branches.push({ roots: found, paths: paths[index], filters: root.filters });
    }
    return { root: job.isSingle ? branches[0].roots[0] : undefined, branches };
  };
  return { kind: isWhole ? 'whole' : 'queries', em: job.em, pick, prove: () => whole?.prove() ?? [] };
}

async function rowsChosenBy(root: JobRoot, plan: Plan, { em, rows }: ExtractReader): Promise<Picked[]> {
  const { where = {}, orderBy, limit = Infinity, filters, onFound } = root;
  const { budget } = rows;
  const { maxEntities } = budget.limits;
  const find = async (): Promise<unknown[][]> => {
    if (limit > maxEntities) budget.checkEntities(await countRows(em, plan.meta, where, filters));
    return findKeys(em, plan.meta, { where, orderBy, filters, limit: Number.isFinite(limit) ? limit : undefined });
  };
  const schema = explicitSchema(em.getDriver().getSchemaName(plan.meta, { schema: em.schema }), em.config);
  const types = keyPartsOf(plan).map(({ field }) => field.type);
  const addressOf = (key: unknown[]): Address => {
    const parts = withDates(key, plan).map((part, at) =>
      isDate(part) && types[at].kind === 'date' ? part : types[at].fromSaved(part, undefined),
    );
    return { plan, schema, by: undefined, parts };
  };
  return (await onFound(find())).map((key) => rows.at(addressOf(key), plan.name));
}
