import type { EntityManager } from '@mikro-orm/core';
import { DumpError, invalidOptions, quote } from '../../core/errors';
import { Catalog } from '../../core/model/catalog';
import type { Plan } from '../../core/model/plan';
import { whereKeyWithin } from '../orm/date-keys';
import { classNamed, storedClassesOf } from '../class-names';
import { ownedLinksOf } from '../extract/whole-database';
import type { ExtractRoot, JobRoot } from '../call-options';
import { UsageError } from './arguments';
import { explain } from './failures';
import { parseIfJson } from '../../core/orm/metadata/custom-types';

/** The rows of a class that a condition chooses. `source` names the option or the part of a plan, for messages. */
export function rootFor(
  { entity, ...query }: ExtractRoot,
  em: EntityManager,
  source: string,
  ifNone?: string,
): JobRoot {
  const onFound: JobRoot['onFound'] = async (finding) => {
    const keys = await finding.catch((error: Error) => {
      if (error.name.endsWith('Exception') || error instanceof DumpError) throw error;
      const isFilter = /filter/i.test(error.message);
      throw invalidOptions(
        isFilter ? `${explain(error)}. Pass --filter-params or --no-filters.` : `${source}: ${explain(error)}`,
      );
    });
    if (keys.length === 0 && ifNone) throw invalidOptions(ifNone);
    return keys;
  };
  return { ...query, entityClass: planFor(entity, em).entityClass, onFound };
}

export function rootsByKey({ entity, ...query }: ExtractRoot, keys: readonly string[], em: EntityManager): JobRoot[] {
  const plan = planFor(entity, em);
  return keys.map((key) => {
    const where = whereKeyWithin(plan.meta, keyPartsIn(key, plan));
    const ifNone = `There is no ${plan.name} with the key ${quote(key)}, or a filter hides it.`;
    return rootFor({ ...query, entity, where }, em, 'The key', ifNone);
  });
}

/** Every class that has a table, with the links that it owns. They go by name, whatever order the ORM found them in. */
export function allRoots(em: EntityManager): JobRoot[] {
  const plans = storedClassesOf(em.config)
    .filter(({ abstract, view }) => !abstract && !view)
    .map((meta) => planFor(meta.class, em))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  return plans.map((plan) => {
    const populate = ownedLinksOf(plan).map(({ name }) => name);
    return { ...rootFor({ entity: plan.entityClass, populate, filters: false }, em, '--all'), isWhole: true };
  });
}

function planFor(entity: string | object, { config }: EntityManager): Plan {
  return Catalog.of(config).byClass(classNamed(entity, config).class)!;
}

function keyPartsIn(key: string, { idTypes, name, meta }: Plan): unknown[] {
  const parts = idTypes.length === 1 ? [key] : parseIfJson(key);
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
