import type { EntityManager } from '@mikro-orm/core';
import { invalidOptions, quote } from '../../core/errors';
import { groupsOf } from '../../core/model/groups';
import { isObject } from '../../core/options';
import { filterNamesOf } from '../orm/cli-config';
import { type ExtractJob, type ExtractPlan, type ExtractReport, JOB, type JobRoot } from '../call-options';
import { type CommandLine, listIn, UsageError } from './arguments';
import { allRoots, rootFor, rootsByKey } from './extract-roots';
import { forCommand } from './failures';
import { objectIn } from './json-errors';
import { importMask, importPlan } from './modules';
import { checkWritable, textOf, writeWhole } from './output';
import { inProject } from './project';
import { entityCount } from './show-command';
import { say, showProgress } from './terminal';

export function extractCommand(command: CommandLine): Promise<string> {
  const { flags, operands } = command;
  const where = flags.where === undefined ? undefined : objectIn('where', flags.where, '{"country":"Norway"}');
  const params = objectIn('filter-params', flags['filter-params'] ?? '{}', '{"tenant":{"id":5}}');
  const out = flags.out === '-' ? undefined : flags.out;
  if (out !== undefined) checkWritable(out);

  return inProject(command, async (em, dumps) => {
    setFilterParams(em, params);
    const plan = flags.plan === undefined ? undefined : await importPlan(flags.plan, flags.mask !== undefined);
    if (plan?.mask && flags.mask !== undefined) throw new UsageError('The plan has a mask, so leave out --mask.');
    const mask = flags.mask === undefined ? plan?.mask : await importMask(flags.mask);

    let report!: ExtractReport;
    const job: ExtractJob = {
      em,
      roots: rootsOf(command, plan, where, em),
      isSingle: operands.length === 2,
      onProgress: (done, known) => showProgress(`Read ${done} of ${known} rows found so far`),
      onDone: (given) => {
        report = given;
      },
    };
    showProgress('Reading…');
    const dump = await dumps.extract(undefined, { mask, exclude: listIn(flags.exclude), ...{ [JOB]: job } });
    const text = textOf(dump, report.limits, out !== undefined);
    if (out !== undefined) await writeWhole(out, text);
    for (const line of summaryOf(report, out)) say(line);
    return out === undefined ? text : '';
  });
}

function rootsOf(
  { flags, operands: [entity, ...keys] }: CommandLine,
  plan: ExtractPlan | undefined,
  where: object | undefined,
  em: EntityManager,
): JobRoot[] {
  if (flags.all) return allRoots(em);
  const off = flags['no-filters'] && { filters: false };
  if (plan) return plan.roots.map((root, index) => rootFor({ ...root, ...off }, em, `The plan's roots[${index}]`));
  const populate = listIn(flags.populate);
  if (keys.length > 0) return rootsByKey({ entity, populate, ...off }, keys, em);
  const limit = flags.limit === undefined ? undefined : Number(flags.limit);
  const ifNone = where ? `No ${entity} matches --where.` : `There is no ${entity}, or a filter hides all.`;
  return [rootFor({ entity, where, limit, populate, ...off }, em, '--where', ifNone)];
}

function setFilterParams(em: EntityManager, params: Record<string, unknown>): void {
  const known = filterNamesOf(em);
  for (const [name, args] of Object.entries(params)) {
    if (!known.includes(name)) {
      const advice = known.length > 0 ? `Pick from ${known.join(', ')}.` : 'This ORM has none.';
      throw invalidOptions(`--filter-params: there is no filter ${quote(name)}. ${advice}`);
    }
    if (!isObject(args)) throw new UsageError(`--filter-params: the arguments of ${quote(name)} must be an object.`);
    em.setFilterParams(name, args);
  }
}

/** The counts by class, the columns that a mask has changed and kept, and what was left behind. */
export function summaryOf(
  { classes, columns, leftBehind, warnings }: ExtractReport,
  out: string | undefined,
): string[] {
  const lines = [`Extracted ${entityCount(classes.length)}${out === undefined ? '' : ` to ${out}`}.`];
  for (const group of groupsOf(classes, (name) => name).sort(([a], [b]) => (a < b ? -1 : 1))) {
    lines.push(`${String(group.length).padStart(7)}  ${group[0]}`);
    for (const word of ['changed', 'kept']) {
      const wanted = word === 'changed';
      const names = [...(columns?.get(group[0]) ?? [])].flatMap(([name, changed]) => (changed === wanted ? name : []));
      if (names.length > 0) lines.push(`           ${word}: ${names.join(', ')}`);
    }
  }
  const lists = {
    'Tables that no entity maps, which are not copied:': leftBehind.tables,
    'Columns that no entity maps, which are not copied:': leftBehind.columns,
    'Foreign keys that no relation maps, which are not followed:': leftBehind.foreignKeys,
  };
  for (const [title, items] of Object.entries(lists)) {
    if (items.length > 0) lines.push(title, ...items.map((item) => `  ${item}`));
  }
  return [...lines, ...warnings.map((warning) => `Warning: ${forCommand(warning)}`)];
}
