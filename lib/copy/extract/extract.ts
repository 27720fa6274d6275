import type { EntityManager } from '@mikro-orm/core';
import type { GraphSettings } from '../../core/dump/to-graph';
import { writeDocument } from '../../core/formats/document-writer';
import { mapPayload } from '../../core/formats/payload';
import { type DataGraph, Graph } from '../../core/model/graph';
import { replaceLinks } from '../../core/model/links';
import { type Host, logWarning } from '../../core/orm/manager/context';
import type { Dump } from '../../core/types';
import { Budget } from '../../core/values/budget';
import { type Tagged, tagOf } from '../../core/values/tags';
import { dialectOf } from '../../database/dialect';
import { type ExtractCall, JOB, type LeftBehind } from '../call-options';
import { Exclusions } from '../class-names';
import { noteExactValues } from '../exact-values';
import { Masking } from '../mask/masking';
import { withoutKeys } from '../mask/private-errors';
import { withMicroseconds } from '../orm/microseconds';
import { withStandardOutput } from '../orm/output-styles';
import { Sql } from '../orm/sql';
import { writeRowNotes } from '../row-notes';
import { ExtractReader } from './extract-reader';
import { settleInheritedRows } from './inherited-rows';
import { leftBehindBy } from './left-behind';
import { withWayOut } from './limits';
import { noteRepeatedLinks } from './link-rows';
import { Picked, PickedRows } from './picked';
import { type Start, startFromJob, startFromValue } from './roots';
import { Selection } from './selection';
import { dropStaleSpellings, noteSpellings } from './spellings';

export interface ExtractSettings extends Pick<GraphSettings, 'naming' | 'codecs' | 'limits'> {
  readonly host: Host;
}

/** What the queries of an extract have given. */
interface Reading {
  readonly reader: ExtractReader;
  readonly root: unknown;
  readonly roots: readonly Picked[];
  readonly warnings: readonly string[];
  readonly leftBehind: LeftBehind | undefined;
}

/** Reads the saved rows of the entities in a value, with all rows that they need, into a self-contained document. */
export async function extract(value: unknown, call: ExtractCall, base: ExtractSettings): Promise<Dump> {
  try {
    return await documentOf(value, call, base);
  } catch (error) {
    throw withWayOut(call.mask ? withoutKeys(error) : error);
  }
}

async function documentOf(value: unknown, call: ExtractCall, base: ExtractSettings): Promise<Dump> {
  const { config } = base.host;
  const settings = { ...base, includeHidden: true, maxDepth: 1 };
  const budget = new Budget(settings.limits);
  const job = call[JOB];
  const masking = call.mask && new Masking(call.mask, settings);
  const picked = new PickedRows(budget, new Exclusions(call.exclude, config));
  const start = job
    ? startFromJob(job, picked, settings)
    : startFromValue(value, call.populate ?? [], picked, settings);

  const { reader, root, roots, warnings, leftBehind } = await inOneSession(start.em, Boolean(job), (em) => {
    const options = { isMasked: Boolean(masking), onProgress: job?.onProgress };
    return read(start, new ExtractReader(em, settings, picked, options), masking);
  });
  const rows = masking ? await masking.apply(reader, () => reachedFrom(roots)) : [...reachedFrom(roots)];
  const graph: DataGraph = Object.assign(new Graph(budget), { root, roots, nodes: rows });
  for (const row of rows) {
    linkUp(row);
    noteRepeatedLinks(row);
    dropStaleSpellings(row);
    if (row.exact) noteExactValues(row, row.exact, dialectOf(config)!, budget);
  }
  settings.naming.nameAll(graph);
  const document = writeDocument(graph, new Set(), true);
  writeRowNotes(document, rows);

  const allWarnings = [...warnings, ...(masking?.warnings ?? [])];
  if (job) {
    const classes = rows.flatMap(({ plan, state }) => (state === 'loaded' ? plan.name : []));
    job.onDone({
      classes,
      columns: masking?.report,
      limits: settings.limits,
      warnings: allWarnings,
      leftBehind: leftBehind!,
    });
    return document;
  }
  // The command measures the text that it writes.
  budget.checkDocument(document);
  for (const warning of allWarnings) logWarning(config, warning);
  return document;
}

/** PostgreSQL always gets a transaction, since only that keeps one connection and its settings for all queries. */
function inOneSession<T>(em: EntityManager, isJob: boolean, work: (em: EntityManager) => Promise<T>): Promise<T> {
  const needsSnapshot = isJob || Sql.hasSession(em) || dialectOf(em.config) === 'postgresql';
  const inStandardStyle = (own: EntityManager): Promise<T> => withStandardOutput(Sql.of(own), () => work(own));
  return withMicroseconds(em.getPlatform(), () => (needsSnapshot ? Sql.snapshot(em, inStandardStyle) : work(em)));
}

async function read(start: Start, reader: ExtractReader, masking: Masking | undefined): Promise<Reading> {
  const { root, branches } = await start.pick(reader);
  for (const branch of branches) await new Selection(reader, branch).gather();
  const warnings = [...(await settleInheritedRows(reader)), ...(start.prove?.() ?? []), ...reader.lost.warnings];
  for (const row of reader.rows.loaded()) noteSpellings(row);
  await masking?.prepare(reader);

  const given = branches.flatMap(({ roots }) => roots);
  const roots = [...new Set(given.map(({ real }) => real))].filter(({ state }) => state === 'loaded');
  const leftBehind = start.kind === 'value' ? undefined : await leftBehindBy(reader, start.kind === 'whole');
  const isList = start.kind !== 'value' && root === undefined;
  return { reader, roots, warnings, leftBehind, root: isList ? roots : withRealRows(root, given, reader.rows.budget) };
}

/** The dumped value with the real row in place of each alias, and `null` in place of each row that is left out. */
function withRealRows(root: unknown, given: readonly Picked[], budget: Budget): unknown {
  if (given.every(({ alias, state }) => !alias && state === 'loaded')) return root;
  return mapPayload(root, budget, (item) => {
    const row = tagOf(item) === 'ref' ? (item as Tagged).__val : item;
    if (row instanceof Picked && row.real.state !== 'loaded') return null;
    return item instanceof Picked ? item.real : undefined;
  });
}

/** The rows that the roots lead to, nearest first. It looks at a row's links only after it has given that row out. */
function* reachedFrom(roots: readonly Picked[]): Iterable<Picked> {
  const reached = new Set(roots);
  for (const row of reached) {
    yield row;
    for (const { field, target } of row.links) if (field.role === 'one') reached.add(target.real);
    for (const { target } of row.links) if (target.real.state === 'loaded') reached.add(target.real);
    if (!row.members) continue;
    for (const field of row.plan.fields) for (const item of row.membersIn(field) ?? []) reached.add(item);
    for (const { real } of row.pivots ?? []) if (real.state === 'loaded') reached.add(real);
  }
}

/** Puts a row's members among its values, and the real row in place of each alias. */
function linkUp(row: Picked): void {
  const { values, links, members } = row;
  for (const { top, target } of links) {
    if (target.alias) values[top.index] = replaceLinks(top, values[top.index], (node) => (node as Picked).real);
  }
  for (const field of members?.keys() ?? []) {
    const items = row.membersIn(field)!;
    values[field.index] = field.role === 'many' ? { items } : (items[0] ?? null);
  }
}
