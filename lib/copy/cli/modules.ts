import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { invalidOptions, quote } from '../../core/errors';
import { checkOptions, isObject, PACK_RULES, passes, rule, type Rules, whole } from '../../core/options';
import { importAsOrm } from '../orm/cli-config';
import { EXTRACT_RULES, type ExtractPlan, MASK_FORMS } from '../call-options';
import { explain } from './failures';

const object = rule((value) => typeof value === 'object' && value !== null, 'an object');
const PLAN_RULES: Rules = {
  roots: rule((value) => Array.isArray(value) && value.length > 0, 'an array of one or more { entity, where, … }'),
  mask: EXTRACT_RULES.mask,
};
const ROOT_RULES: Rules = {
  entity: rule((value) => /^(string|function)$/.test(typeof value) || isObject(value), 'an entity class or its name'),
  where: object,
  orderBy: object,
  limit: whole,
  populate: PACK_RULES.populate,
  filters: rule((value) => typeof value === 'boolean' || passes(object, value), 'false, or what em.find takes'),
};

export async function importMask(file: string): Promise<ExtractPlan['mask']> {
  const { default: mask } = await exportsOf('mask', file);
  if (isObject(mask) && Array.isArray(mask.roots)) {
    throw invalidOptions(`--mask: ${quote(file)} is a plan. Give it to --plan, or export its mask alone.`);
  }
  if (passes(EXTRACT_RULES.mask, mask)) return mask as ExtractPlan['mask'];
  throw invalidOptions(`--mask: the default export of ${quote(file)} must be ${MASK_FORMS}.`);
}

export async function importPlan(file: string, hasOtherMask = false): Promise<ExtractPlan> {
  const { default: plan, ...named } = await exportsOf('plan', file);
  if (!isObject(plan) || plan.roots === undefined) {
    throw invalidOptions(`--plan: the default export of ${quote(file)} must be { roots, mask }.`);
  }
  const stray = Object.keys(named).find((name) => /mask/i.test(name));
  if (stray && !('mask' in plan) && !hasOtherMask) {
    throw invalidOptions(
      `--plan: ${quote(file)} exports ${quote(stray)} beside a plan that has no mask. Put it into the default export: { roots, mask }.`,
    );
  }
  // An import of a name that its module lacks gives undefined, which must not pass for "no mask" or "all rows".
  const check = (owner: string, options: object, rules: Rules, risky: readonly string[]): void => {
    checkOptions(owner, options, rules);
    const empty = Object.entries(options).find(([name, value]) => value === undefined && risky.includes(name));
    if (empty) {
      throw invalidOptions(`The option "${empty[0]}" of ${owner} is undefined. Give it a value, or leave it out.`);
    }
  };
  check('the plan', plan, PLAN_RULES, ['mask']);
  (plan.roots as object[]).forEach((root, index) => {
    check(`the plan's roots[${index}]`, isObject(root) ? { entity: undefined, ...root } : root, ROOT_RULES, [
      'entity',
      'where',
    ]);
  });
  return plan as unknown as ExtractPlan;
}

async function exportsOf(flag: string, file: string): Promise<Record<string, unknown>> {
  if (!existsSync(file)) throw invalidOptions(`--${flag}: there is no file ${quote(file)}.`);
  const module = await importAsOrm(resolve(file)).catch((error: unknown) => {
    throw invalidOptions(`--${flag}: ${explain(error)}`);
  });
  const exported = module as Record<string, unknown>;
  const inner = exported.default;
  // A compiled CommonJS module has its exports one level further in.
  return isObject(inner) && (inner.__esModule || 'default' in inner) ? { ...inner } : { ...exported };
}
