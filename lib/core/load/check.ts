import { unreadableDump } from '../errors';
import type { ReadSettings } from '../formats/cell-reader';
import type { Input } from '../formats/read-graph';
import { type CheckedGraph, type DataGraph, type DataNode, type Embedded, type Members, Node } from '../model/graph';
import type { Issues } from '../model/issues';
import { Paths } from '../model/paths';
import type { Snapshot } from '../orm/entity/state';
import { type Field, isOwnForm } from '../orm/metadata/fields';
import type { Codec } from '../types';
import { guardStack } from '../values/budget';
import { isError } from '../values/built-ins';
import { Decoder, type DecoderHost } from '../values/decoder';
import type { Trail } from '../values/encoder';
import { describeType, fits, isKeyScalar } from '../values/kinds';
import { AS_IS, type Tagged, tagOf, UNCONVERTED } from '../values/tags';
import { restoreRoot } from './root';

export interface CheckSettings extends ReadSettings {
  readonly codecs: readonly Codec[];
}

/** Gives a graph that fits the metadata its real values, in place, or refuses it. Touches no fork. */
export function check({ graph, issues, document }: Input, settings: CheckSettings): CheckedGraph {
  guardStack(settings.limits, () => {
    new Check(graph, issues, settings, document !== undefined).run();
    issues.throwIfAny();
    try {
      if (document) graph.budget.checkDocument(document);
    } catch (error) {
      throw isError(error, 'TypeError') ? unreadableDump('is not JSON data', error) : error;
    }
  });
  return graph as unknown as CheckedGraph;
}

class Check implements DecoderHost {
  readonly #graph: DataGraph;
  readonly #issues: Issues;
  readonly #values: Decoder;
  /** Codecs have no say in keys. */
  readonly #keys: Decoder;
  readonly #codecs: string[];
  readonly #trail: Trail = [];
  #node: DataNode | undefined;
  #reported = 0;
  #lists = 0;

  constructor(graph: DataGraph, issues: Issues, { codecs, bson }: CheckSettings, mayShare: boolean) {
    const source = { legacy: graph.legacy, bson, mayShare };
    this.#graph = graph;
    this.#issues = issues;
    this.#codecs = codecs.map(({ name }) => name);
    this.#values = new Decoder(codecs, graph.budget, this, source);
    this.#keys = codecs.length > 0 ? new Decoder([], graph.budget, this, source) : this.#values;
  }

  run(): void {
    for (const node of this.#graph.nodes) {
      const { plan, values } = node;
      this.#node = node;
      if (node.state === 'loaded' && plan.meta.abstract) this.report([], 'is of an abstract class');
      this.#fields(plan.fields, values, plan.usedInWhere);
      if (node.was) node.was = this.#edits(node, node.was);
    }
    this.#node = undefined;
    restoreRoot(this.#graph.root, this.#values, (node) => node);
  }

  report(trail: Trail, message: string, cause?: unknown): undefined {
    this.#reported++;
    return this.#issues.add(this.#node, [...this.#trail, ...trail], message, cause);
  }

  locate(trail: Trail): string {
    return new Paths(this.#graph).to(this.#node, [...this.#trail, ...trail]);
  }

  #fields(fields: readonly Field[], values: unknown[], usedInWhere?: ReadonlySet<Field>): void {
    for (const field of fields) {
      const data = values[field.index];
      if (data === undefined) continue;
      if (isOwnForm(field, data)) {
        if (typeof data === 'string') this.#graph.budget.spend(data.length + 2);
        continue;
      }
      if (data instanceof Node && field.role === 'one' && data.plan.fits(field)) continue;

      this.#trail.push(field.name);
      if (field.role === 'value') values[field.index] = this.#column(field, data, usedInWhere?.has(field) ?? false);
      else if (field.role === 'many') this.#members(field, data as Members);
      else if (data instanceof Node) this.#misfit(field, data, []);
      else this.#embedded(field, data);
      this.#trail.pop();
    }
  }

  #column(field: Field, data: unknown, usedInWhere: boolean): unknown {
    const { type } = field;
    if (tagOf(data) === UNCONVERTED && type.kind === 'custom' && !usedInWhere && !this.#codecs.includes(UNCONVERTED)) {
      return this.#values.decode((data as Tagged).__val);
    }
    const asIs = tagOf(data) === AS_IS;
    const isRowKey = field.primary && !this.#node!.isNew;
    const before = this.#reported;
    const value = (isRowKey ? this.#keys : this.#values).decode(asIs ? (data as Tagged).__val : data);
    if (this.#reported > before) return undefined;

    if (!asIs && (value === null || !fits(type, value))) return this.report([], `is not ${describeType(type)}`);
    const queried = isRowKey || (usedInWhere && value !== null && (asIs || type.kind !== 'custom'));
    if (queried && !isKeyScalar(value)) return this.report([], 'is not a scalar, as a key or version must be');
    try {
      return value != null && type.conversion ? type.conversion.fromPortable(value) : value;
    } catch (cause) {
      return this.report([], "is refused by the property's Type", cause);
    }
  }

  #members(field: Field, { items, was }: Members): void {
    this.#items(field, items);
    if (was) this.#items(field, was);
  }

  #items(field: Field, items: readonly DataNode[]): void {
    this.#lists++;
    items.forEach((item, index) => {
      if (!item.plan.fits(field)) this.#misfit(field, item, [index]);
      else if (item.lastList === this.#lists) this.report([index], 'is in this collection twice');
      item.lastList = this.#lists;
    });
  }

  #misfit({ targets }: Field, { plan }: DataNode, trail: Trail): void {
    const expected = targets.map((target) => plan.planOf(target).name).join(' or ');
    this.report(trail, `refers to an entity of class ${plan.name}, not ${expected}`);
  }

  #embedded(field: Field, data: unknown): void {
    ([data].flat() as (Embedded | null)[]).forEach((item, index) => {
      if (field.array) this.#trail.push(index);
      if (item) this.#fields(item.shape.fields, item.values);
      if (field.array) this.#trail.pop();
    });
  }

  /** The ORM puts the saved values of keys and concurrency checks into the `where` of its update. */
  #edits({ plan }: DataNode, data: Snapshot): Snapshot {
    const was: Snapshot = {};
    for (const key of Object.keys(data).filter((key) => plan.editKeys.has(key))) {
      this.#trail.push('__was', key);
      was[key] = this.#values.decode(data[key]);
      const usedInWhere = plan.usedInWhere.has(plan.byName.get(key)!);
      if (usedInWhere && ![was[key]].flat(Infinity).every((part) => part == null || isKeyScalar(part))) {
        this.report([], 'is not a scalar, as a key or version must be');
      }
      this.#trail.length = 0;
    }
    return was;
  }
}
