import type { EntityManager } from '@mikro-orm/core';
import type { GraphSettings } from '../../core/dump/to-graph';
import { DumpError } from '../../core/errors';
import { writeDocument } from '../../core/formats/document-writer';
import { mapPayload } from '../../core/formats/payload';
import { type DataGraph, Graph } from '../../core/model/graph';
import { replaceLinks } from '../../core/model/links';
import { withMicroseconds } from '../orm/microseconds';
import { Sql } from '../orm/sql';
import { dialectOf } from '../../database/dialect';
import type { Host } from '../../core/orm/manager/context';
import type { Dump } from '../../core/types';
import { Budget } from '../../core/values/budget';
import { type ExtractCall, JOB } from '../call-options';
import { noteExactValues } from '../exact-values';
import { Masking } from '../mask/masking';
import { Picked, PickedRows } from './picked';
import { ExtractReader } from './extract-reader';
import { startFromJob, startFromValue } from './roots';
import { Selection } from './selection';

export interface ExtractSettings extends Pick<GraphSettings, 'naming' | 'codecs' | 'limits'> {
  readonly host: Host;
}

/** Reads the saved rows of the entities in a value, with all rows that they need, into a self-contained document. */
export async function extract(value: unknown, call: ExtractCall, base: ExtractSettings): Promise<Dump> {
  try {
    return await documentOf(value, call, base);
  } catch (error) {
    throw withWayOut(error);
  }
}

async function documentOf(value: unknown, call: ExtractCall, base: ExtractSettings): Promise<Dump> {
  const settings = { ...base, includeHidden: true, maxDepth: 1 };
  const budget = new Budget(settings.limits);
  const job = call[JOB];
  const masking = call.mask && new Masking(call.mask, settings, budget);
  const picked = new PickedRows(budget);
  const start = job
    ? startFromJob(job, picked, settings)
    : startFromValue(value, call.populate ?? [], picked, settings);

  const read = async (em: EntityManager): Promise<{ root: unknown; given: Picked[]; reader: ExtractReader }> => {
    const reader = new ExtractReader(em, settings, picked, { isMasked: Boolean(masking), onProgress: job?.onProgress });
    const { root, branches } = await start.pick(em);
    for (const branch of branches) await new Selection(em, reader, budget, branch).gather();
    await masking?.prepare(reader);
    return { root, reader, given: branches.flatMap(({ roots }) => roots) };
  };
  const { root, given, reader } = await withMicroseconds(start.em.getPlatform(), () =>
    job || Sql.hasSession(start.em) ? Sql.snapshot(start.em, read) : read(start.em),
  );
  const hasAliases = given.some(({ alias }) => alias);
  const roots = hasAliases ? given.map(({ real }) => real) : given;

  const rows = masking ? await masking.apply(reader, () => reachedFrom(roots)) : [...reachedFrom(roots)];
  const graph: DataGraph = Object.assign(new Graph(budget), { roots, nodes: rows });
  const swap = (item: object): unknown => (item instanceof Picked ? item.real : undefined);
  graph.root = hasAliases ? mapPayload(root, budget, swap) : root;
  for (const row of rows) {
    linkUp(row);
    if (row.exact) noteExactValues(row, row.exact, dialectOf(base.host.config)!, budget);
  }
  settings.naming.nameAll(graph);
  const document = writeDocument(graph, new Set(), true);
  budget.checkDocument(document);
  job?.onDone({ classes: rows.map(({ plan }) => plan.name), columns: masking?.report, limits: settings.limits });
  return document;
}

/** Says how to raise a limit, since the user of the command has no service in sight. */
function withWayOut(error: unknown): unknown {
  const [, limit, value] =
    (error instanceof DumpError && /passes limits\.(max[EB]\w+) \((\d+)\)/.exec(error.message)) || [];
  if (!limit) return error;
  const message = `The extract passes limits.${limit} (${value}). Take fewer rows, or raise that limit where the service is configured: DumpExtension.configure({ limits: { ${limit}: ${4 * Number(value)} } }) in the ORM's extensions.`;
  return new DumpError('LIMIT_EXCEEDED', message);
}

/** The rows that the roots lead to, nearest first. It looks at a row's links only after it has given that row out. */
function* reachedFrom(roots: readonly Picked[]): Iterable<Picked> {
  const reached = new Set(roots);
  for (const row of reached) {
    yield row;
    for (const { field, target } of row.links) if (field.role === 'one') reached.add(target.real);
    for (const { target } of row.links) reached.add(target.real);
    if (row.members) {
      for (const field of row.plan.fields) {
        for (const item of row.members.get(field) ?? []) reached.add(item.real);
      }
    }
    for (const pivot of row.pivots ?? []) reached.add(pivot.real);
  }
}

/** Puts a row's members among its values, and the real row in place of each alias. */
function linkUp({ values, links, members }: Picked): void {
  for (const { top, target } of links) {
    if (target.alias) values[top.index] = replaceLinks(top, values[top.index], (node) => (node as Picked).real);
  }
  for (const [field, rows] of members ?? []) {
    const items = rows.map(({ real }) => real);
    values[field.index] = field.role === 'many' ? { items } : (items[0] ?? null);
  }
}
