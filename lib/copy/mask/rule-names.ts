import { optionsOf } from '../../../decorators/metadata';
import { invalidOptions } from '../../core/errors';
import { nameOf, type Plan } from '../../core/model/plan';
import { lineageOf } from '../../core/orm/metadata/classes';
import { relationIn } from '../foreign-keys';
import { columnsOf } from './columns';

/** The names by which rules may mean a class: its own first, then those of its bases. */
export function namesOf(meta: Plan['meta'], { config }: Pick<Plan, 'config'>): string[] {
  const lineage = lineageOf(meta, config);
  const names = lineage.flatMap((base) => [nameOf(base), base.className]);
  // The ORM forgets an abstract base, so take its name from the classes and schemas that extend it.
  for (const { extends: base } of lineage) {
    names.push(typeof base === 'string' ? base : ((base as { name?: string } | undefined)?.name ?? ''));
  }
  for (let base: unknown = meta.class; typeof base === 'function'; base = Object.getPrototypeOf(base)) {
    names.push(base.name);
  }
  return [...new Set(names)].filter(Boolean);
}

export function checkRule(name: string, plans: readonly Plan[], path: string, rule: unknown): void {
  const refuse = (message: string): Error => invalidOptions(message, `${name}.${path}`);
  if (rule !== 'keep' && (path === '*' || (rule !== null && typeof rule !== 'function'))) {
    throw refuse(
      path === '*'
        ? "This mask rule can only be 'keep'."
        : "A mask rule is a function, null or 'keep'. For a fixed value, write () => value.",
    );
  }
  const columns = plans.flatMap((plan) => columnsOf(plan));
  const column = columns.find((known) => known.path === path);
  if (column?.field.primary && rule !== 'keep') {
    if (rule === null) throw refuse("A primary key can't be null. Give it a function that makes another key.");
    if (plans.some((plan) => plan.fields.includes(column.field) && relationIn(plan, column.field))) {
      throw refuse('This primary key follows the row that it refers to. Give the key of that class the rule.');
    }
  }
  // No extract holds an excluded property, so a rule for one does no harm.
  const isExcluded = plans.some(({ meta, byName }) => optionsOf(meta).exclude?.includes(path) && !byName.has(path));
  if (column || isExcluded || path === '*') return;
  const known = [...new Set(columns.map((other) => other.path))].join(', ');
  throw refuse(`The mask has a rule for this, but it is no column of an extract. Pick from ${known}.`);
}
