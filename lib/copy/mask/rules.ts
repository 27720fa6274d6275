import { invalidOptions, quote } from '../../core/errors';
import type { Catalog } from '../../core/model/catalog';
import { nameOf, type Plan } from '../../core/model/plan';
import { isObject } from '../../core/options';
import { readField } from '../../core/orm/entity/properties';
import type { Entity } from '../../core/orm/entity/state';
import { metadataOf } from '../../core/orm/metadata/classes';
import { type Field, type Shape, variantOf } from '../../core/orm/metadata/fields';
import type { MaskRule, MaskRules } from '../call-options';
import { columnsOf } from './columns';
import { checkRule, namesOf } from './rule-names';
import { maskFailure } from './private-errors';

/** A value that a rule has made, and where it goes. */
export interface Replacement {
  readonly holder: object;
  readonly field: Field;
  readonly value: unknown;
}

/** The `mask` option in the form of rules. The constructor refuses what names no class or property. */
export class RuleBook {
  readonly #byPlan = new Map<Plan, Map<string, MaskRule>>();

  constructor(
    private readonly rules: MaskRules,
    catalog: Catalog,
  ) {
    const metas = metadataOf(catalog.config).filter((meta) => meta.class && !meta.embeddable && !meta.virtual);
    for (const [name, own] of Object.entries(rules)) {
      if (own !== 'keep' && (name === '*' || !isObject(own))) {
        throw invalidOptions(
          `In the mask, ${quote(name)} must be 'keep'${name === '*' ? '' : ', or an object with rules by property'}.`,
        );
      }
      if (name === '*') continue;
      const kin = metas.filter((meta) => namesOf(meta, catalog).includes(name));
      if (kin.length === 0) {
        const known = metas
          .filter(({ pivotTable }) => !pivotTable)
          .map(nameOf)
          .sort();
        throw invalidOptions(
          `The mask has rules for ${quote(name)}, which is no entity. Pick from ${known.join(', ')}.`,
        );
      }
      const plans = kin.map((meta) => catalog.byClass(meta.class)!);
      if (own === 'keep') continue;
      for (const [path, rule] of Object.entries(own)) checkRule(name, plans, path, rule);
    }
  }

  /** Refuses the classes of an extract if any of their columns has no rule. */
  checkComplete(classes: readonly { plan: Plan; dropped: readonly string[] }[]): void {
    const lines = classes.flatMap(({ plan, dropped }) => {
      const bare = columnsOf(plan).filter(
        ({ path, needsRule }) => needsRule && !dropped.includes(path) && !this.#covers(plan, path),
      );
      const names = [...new Set(bare.map(({ path }) => `${asKey(path)}: 'keep'`))];
      return names.length > 0 ? `  ${asKey(plan.name)}: { ${names.join(', ')} },` : [];
    });
    if (lines.length === 0) return;
    const advice = "Add them to the mask, with a function or null in place of 'keep' for what must not be copied";
    throw invalidOptions(`These columns have no mask rule. ${advice}:\n${lines.sort().join('\n')}`);
  }

  /** Runs the rules of one entity, and changes nothing yet, so that every rule sees the real values. */
  async run(plan: Plan, entity: Entity, made: Replacement[]): Promise<void> {
    const rules = this.#rulesOf(plan);
    const visit = async ({ fields }: Shape, holder: object, prefix: string): Promise<void> => {
      for (const field of fields) {
        const rule = rules.get(prefix + field.name);
        const value = readField(holder, field);
        if (value == null || field.role === 'many') continue;
        if (rule === null) made.push({ holder, field, value: null });
        else if (typeof rule === 'function') {
          let result: unknown;
          try {
            result = await rule(value, entity);
          } catch (error) {
            throw maskFailure(error, `${plan.name}.${prefix}${field.name}`);
          }
          if (result === undefined) {
            const message = 'Its mask rule returned undefined. Return the new value, or null.';
            throw invalidOptions(message, `${plan.name}.${prefix}${field.name}`);
          }
          made.push({ holder, field, value: result });
        } else if (field.role === 'embedded') {
          for (const item of [value].flat() as (object | null)[]) {
            if (item) await visit(variantOf(field, item)!, item, `${prefix}${field.name}.`);
          }
        }
      }
    };
    if (rules.size > 0) await visit(plan, entity, '');
  }

  /** Whether a rule other than `'keep'` holds for this column, or for an embeddable around it. */
  replaces(plan: Plan, path: string): boolean {
    return pathsTo(path).some((outer) => this.#rulesOf(plan).has(outer) && this.#rulesOf(plan).get(outer) !== 'keep');
  }

  /** Whether a rule names this column or an embeddable around it, where `'*'` names none. */
  hasOwnRule(plan: Plan, path: string): boolean {
    return pathsTo(path).some((outer) => this.#rulesOf(plan).has(outer));
  }

  #covers(plan: Plan, path: string): boolean {
    return this.#rulesOf(plan).has('*') || this.hasOwnRule(plan, path);
  }

  /** A subclass's rule replaces its base's. The top `'*'` covers only a class that has no rules, nor any base with some. */
  #rulesOf(plan: Plan): Map<string, MaskRule> {
    if (this.#byPlan.has(plan)) return this.#byPlan.get(plan)!;
    const named = namesOf(plan.meta, plan)
      .filter((name) => Object.hasOwn(this.rules, name))
      .reverse();
    const all = (named.length > 0 ? named : ['*']).map((name) => this.rules[name] ?? {});
    const rules = new Map(
      all.flatMap((own): [string, MaskRule][] => (own === 'keep' ? [['*', 'keep']] : Object.entries(own))),
    );
    for (const path of rules.keys()) {
      const outer = [...rules].find(([other, rule]) => path.startsWith(`${other}.`) && rule !== 'keep');
      if (outer) {
        throw invalidOptions(
          `The mask has a rule for this, and one for all of ${outer[0]}. Keep one.`,
          `${plan.name}.${path}`,
        );
      }
    }
    return this.#byPlan.set(plan, rules).get(plan)!;
  }
}

/** `a` and `a.b` for `a.b`. */
function pathsTo(path: string): string[] {
  return path.split('.').map((_, index, steps) => steps.slice(0, index + 1).join('.'));
}

function asKey(name: string): string {
  return /^[a-z_$][\w$]*$/i.test(name) ? name : `'${name.replace(/['\\]/g, '\\$&')}'`;
}
