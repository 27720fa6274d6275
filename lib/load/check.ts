import { unreadableDump } from '../errors';
import { parseInput } from '../formats/input';
import { readGraph } from '../formats/read';
import type { Reading, ReadSettings } from '../formats/reading';
import { type Embedded, type Graph, type Members, Node } from '../model/graph';
import type { Issues } from '../model/issues';
import { Paths } from '../model/paths';
import type { Snapshot } from '../orm/internals';
import { type Field, isOwnForm } from '../orm/mapping';
import type { Codec, Limits } from '../types';
import { Budget, guardStack } from '../values/budget';
import { Decoder, type DecoderHost } from '../values/decoder';
import type { Trail } from '../values/encoder';
import { describeType, fits, isKeyScalar } from '../values/kinds';
import { AS_IS, type Tagged, tagOf, UNCONVERTED } from '../values/tags';
import { restoreRoot } from './root';

export interface CheckSettings extends ReadSettings {
  readonly codecs: readonly Codec[];
  readonly limits: Limits;
}

/** Reads input into a graph that fits the metadata and holds real values, or refuses it. Touches no fork. */
export function readInput(input: unknown, settings: CheckSettings): Graph {
  const budget = new Budget(settings.limits);
  return guardStack(settings.limits, () => {
    const data = parseInput(input, budget);
    const reading = readGraph(data, settings, budget);
    new Check(reading, settings.codecs).run();
    reading.issues.throwIfAny();
    try {
      if (data === input) budget.checkDocument(data);
    } catch (error) {
      throw error instanceof TypeError ? unreadableDump('is not JSON data', error) : error;
    }
    return reading.graph;
  });
}

class Check implements DecoderHost {
  readonly #graph: Graph;
  readonly #issues: Issues;
  readonly #values: Decoder;
  /** Codecs have no say in keys. */
  readonly #keys: Decoder;
  readonly #codecs: string[];
  readonly #trail: Trail = [];
  #node: Node | undefined;
  #reported = 0;
  #lists = 0;

  constructor({ graph, issues }: Reading, codecs: readonly Codec[]) {
    this.#graph = graph;
    this.#issues = issues;
    this.#codecs = codecs.map(({ name }) => name);
    this.#values = new Decoder(codecs, graph.budget, this, graph.legacy);
    this.#keys = codecs.length > 0 ? new Decoder([], graph.budget, this, graph.legacy) : this.#values;
  }

  run(): void {
    for (const node of this.#graph.nodes) {
      const { plan, values } = node;
      this.#node = node;
      if (node.state === 'loaded' && plan.meta.abstract) this.report([], 'is of an abstract class');
      this.#fields(plan.fields, values, plan.guarded);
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

  #fields(fields: readonly Field[], values: unknown[], guarded?: ReadonlySet<Field>): void {
    for (const field of fields) {
      const data = values[field.index];
      if (data === undefined) continue;
      if (isOwnForm(field, data)) {
        if (typeof data === 'string') this.#graph.budget.spend(data.length + 2);
        continue;
      }
      if (data instanceof Node && field.role === 'one' && data.plan.fits(field)) continue;

      this.#trail.push(field.name);
      if (field.role === 'value') values[field.index] = this.#column(field, data, guarded?.has(field) ?? false);
      else if (field.role === 'many') this.#members(field, data as Members);
      else if (data instanceof Node) this.#misfit(field, data, []);
      else this.#embedded(field, data);
      this.#trail.pop();
    }
  }

  #column(field: Field, data: unknown, guarded: boolean): unknown {
    const { type } = field;
    if (tagOf(data) === UNCONVERTED && type.kind === 'custom' && !guarded && !this.#codecs.includes(UNCONVERTED)) {
      return this.#values.decode((data as Tagged).__val);
    }
    const asIs = tagOf(data) === AS_IS;
    const isRowKey = field.primary && !this.#node!.isNew;
    const before = this.#reported;
    const value = (isRowKey ? this.#keys : this.#values).decode(asIs ? (data as Tagged).__val : data);
    if (this.#reported > before) return undefined;

    if (!asIs && (value === null || !fits(type, value))) return this.report([], `is not ${describeType(type)}`);
    const queried = isRowKey || (guarded && value !== null && (asIs || type.kind !== 'custom'));
    if (queried && !isKeyScalar(value)) return this.report([], 'is not a scalar, as a key or version must be');
    try {
      return value != null && type.conversion ? type.conversion.fromPortable(value) : value;
    } catch (cause) {
      return this.report([], "is refused by the property's Type", cause);
    }
  }

  #members(field: Field, { items, was }: Members): void {
    for (const list of was ? [items, was] : [items]) {
      const stamp = --this.#lists;
      list.forEach((item, index) => {
        if (!item.plan.fits(field)) this.#misfit(field, item, [index]);
        else if (item.mark === stamp) this.report([index], 'is in this collection twice');
        item.mark = stamp;
      });
    }
  }

  #misfit({ targets }: Field, { plan }: Node, trail: Trail): void {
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
  #edits({ plan }: Node, data: Snapshot): Snapshot {
    const was: Snapshot = {};
    for (const key of Object.keys(data).filter((key) => plan.snapshotKeys.has(key))) {
      this.#trail.push('__was', key);
      was[key] = this.#values.decode(data[key]);
      const guarded = plan.guarded.has(plan.byName.get(key)!);
      if (guarded && ![was[key]].flat(Infinity).every((part) => part == null || isKeyScalar(part))) {
        this.report([], 'is not a scalar, as a key or version must be');
      }
      this.#trail.length = 0;
    }
    return was;
  }
}
