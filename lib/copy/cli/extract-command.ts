import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { EntityManager } from '@mikro-orm/core';
import { invalidOptions, quote } from '../../errors';
import { Catalog } from '../../model/catalog';
import { nameOf, type Plan } from '../../model/plan';
import { isObject } from '../../options';
import { importAsOrm } from '../../orm/cli-config';
import { whereKey } from '../../orm/manager/queries';
import { metadataOf } from '../../orm/metadata/classes';
import type { Mask } from '../call-options';
import { type CommandLine, UsageError } from './arguments';
import { explain } from './failures';
import { outlineOf } from './outline';
import { inProject } from './project';
import { entityCount } from './show-command';
import { say, showProgress } from './terminal';

export function extractCommand(command: CommandLine): Promise<string> {
  const { flags } = command;
  const [name, ...keys] = command.operands;
  const where = flags.where === undefined ? undefined : parseWhere(flags.where);
  const populate = flags.populate?.flatMap((paths) => paths.split(',').map((path) => path.trim()));

  return inProject(command, async (em, dumps) => {
    const plan = planNamed(name, em);
    const mask = flags.mask === undefined ? undefined : await importMask(flags.mask);
    showProgress('Reading…');
    const roots = where ? await findWhere(em, plan, where) : await findKeys(em, plan, keys);
    const dump = await dumps.extract(keys.length === 1 ? roots[0] : roots, { populate: populate as never, mask });
    say(`Extracted ${entityCount(outlineOf(dump).items.length)}.`);
    return `${asAscii(JSON.stringify(dump, undefined, 2))}\n`;
  });
}

/** PowerShell decodes a command's output by the console's code page before it redirects it, which only ASCII survives. */
function asAscii(json: string): string {
  return json.replace(/[\u007f-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function parseWhere(text: string): object {
  const where = parsed(text);
  if (isObject(where)) return where;
  throw new UsageError(`--where must be a JSON object, such as '{"country":"Norway"}', but is ${quote(text)}.`);
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function planNamed(name: string, em: EntityManager): Plan {
  const metas = metadataOf(em.config).filter((meta) => !meta.embeddable && !meta.virtual);
  const catalog = Catalog.of(em.config);
  const plan =
    catalog.byName(name) ?? catalog.byClass(metas.find(({ className }) => className === name)?.class ?? Object);
  if (plan) return plan;
  const known = metas
    .filter((meta) => !meta.pivotTable)
    .map(nameOf)
    .sort();
  throw invalidOptions(
    `There is no entity ${quote(name)}. Pick from ${known.slice(0, 40).join(', ')}${known.length > 40 ? ' and more' : ''}.`,
  );
}

async function findWhere(em: EntityManager, { meta, name }: Plan, where: object): Promise<object[]> {
  const orderBy = meta.primaryKeys.map((key) => ({ [key]: 'asc' }));
  const rows = (await em.find(meta.class, where as never, { orderBy } as never).catch((error: Error) => {
    throw error.name.endsWith('Exception') ? error : invalidOptions(`--where: ${explain(error)}`);
  })) as object[];
  if (rows.length === 0) throw invalidOptions(`No ${name} matches --where.`);
  return rows;
}

async function findKeys(em: EntityManager, plan: Plan, keys: readonly string[]): Promise<object[]> {
  const rows: object[] = [];
  for (const key of keys) {
    const row = (await em.findOne(plan.meta.class, whereKey(plan.meta, keyPartsIn(key, plan)) as never)) as
      object | null;
    if (!row) throw invalidOptions(`There is no ${plan.name} with the key ${quote(key)}, or a filter hides it.`);
    rows.push(row);
  }
  return rows;
}

function keyPartsIn(key: string, { idTypes, name, meta }: Plan): unknown[] {
  const parts = idTypes.length === 1 ? [key] : parsed(key);
  if (!Array.isArray(parts) || parts.length !== idTypes.length || parts.some((part) => typeof part === 'object')) {
    throw new UsageError(
      `The key of ${name} is a JSON array of ${idTypes.length} values, for ${meta.primaryKeys.join(', ')}.`,
    );
  }
  return parts.map((part: unknown, index) => {
    const { kind } = idTypes[index];
    // MySQL would read 5x as 5.
    if ((kind === 'number' || kind === 'bigint') && !/^-?\d+(\.\d+)?$/.test(String(part))) {
      throw new UsageError(`The key of ${name} is a number, but ${quote(key)} is not. For other columns, use --where.`);
    }
    if (kind === 'date') return new Date(part as string);
    return kind === 'number' ? Number(part) : part;
  });
}

async function importMask(file: string): Promise<Mask> {
  if (!existsSync(file)) throw invalidOptions(`--mask: there is no file ${quote(file)}.`);
  let mask = await importAsOrm(resolve(file)).catch((error: unknown) => {
    throw invalidOptions(`--mask: ${explain(error)}`);
  });
  // A compiled CommonJS module has its default export one level further in.
  for (let level = 0; level < 2 && isObject(mask); level++) mask = mask.default;
  if (typeof mask === 'function') return mask as Mask;
  throw invalidOptions(`--mask: the default export of ${quote(file)} must be a function.`);
}
