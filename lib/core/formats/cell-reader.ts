import { quote } from '../errors';
import { type DataGraph, type DataNode, Embedded, Graph, type Members } from '../model/graph';
import { Issues } from '../model/issues';
import type { KeyRules } from '../model/keys';
import type { Plan } from '../model/plan';
import { isObject } from '../options';
import type { Field, Shape } from '../orm/metadata/fields';
import type { Limits } from '../types';
import type { Budget } from '../values/budget';
import type { Trail } from '../values/encoder';
import type { BsonClasses } from '../values/bson';
import { COLLECTION_FLAGS, propertyName } from './cell-writer';

export interface ReadSettings {
  readonly limits: Limits;
  readonly bson: BsonClasses | undefined;
  readonly rules: KeyRules;
  planNamed(name: string): Plan | undefined;
  /** Told of each property that an input has and its class no longer does. */
  skipped(owner: string, name: string): void;
}

/** How a format reads a relation's target. Reports a bad one, and gives `undefined` for it. */
export type LinkReader = (data: unknown) => DataNode | undefined;

/** What the readers of all forms share: the graph so far, the place in it, and the reading of cells. */
export class CellReader {
  readonly graph: DataGraph;
  readonly issues: Issues;
  readonly trail: Trail = [];
  node: DataNode | undefined;
  /** Told of the data under each skipped property. */
  salvage: ((data: unknown) => void) | undefined;

  constructor(
    readonly settings: ReadSettings,
    budget: Budget,
  ) {
    this.graph = new Graph(budget);
    this.issues = new Issues(this.graph);
  }

  reject(message: string, ...steps: Trail): undefined {
    return this.issues.add(this.node, [...this.trail, ...steps], message);
  }

  planOf(name: unknown): Plan | undefined {
    if (typeof name !== 'string') return this.reject('names no class');
    return this.settings.planNamed(name) ?? this.issues.addUnknownClass(this.node, this.trail, name);
  }

  /** The field that a cell belongs to. `undefined` for one that is skipped or refused. */
  fieldOf(shape: Shape, cell: string, data: unknown): Field | undefined {
    const name = propertyName(cell);
    const field = name === undefined ? undefined : shape.byName.get(name);
    if (field) return field;
    if (name === undefined || name === 'constructor' || name === 'prototype') {
      return this.reject('is damaged, or is no part of the format', cell);
    }
    this.settings.skipped(shape.name, name);
    this.salvage?.(data);
    return undefined;
  }

  /** Gives relations and embeddables their shape in the graph. Columns stay JSON data until they are checked. */
  cell(field: Field, data: unknown, link: LinkReader): unknown {
    if (field.role === 'value' || data === undefined || (data === null && field.role !== 'many')) return data;
    this.trail.push(field.name);
    let value: unknown;
    if (field.role === 'one') value = link(data);
    else if (field.role === 'many') value = this.#members(data, link);
    else if (field.array) {
      value = this.#list(data, (item) => (item === null ? null : this.#embedded(field, item, link)));
    } else value = this.#embedded(field, data, link);
    this.trail.pop();
    return value;
  }

  #members(data: unknown, link: LinkReader): Members | undefined {
    if (Array.isArray(data)) return { items: this.#list(data, link) };
    if (!isObject(data) || data.__type !== 'collection') return this.reject('is not a collection');
    const members: Members = { items: this.#list(data.__val, link) };
    if (data.was !== undefined) members.was = data.was === null ? null : this.#list(data.was, link);
    for (const flag of COLLECTION_FLAGS) {
      if (typeof data[flag] === 'boolean') members[flag] = data[flag];
      else if (data[flag] !== undefined) this.reject('is not true or false', flag);
    }
    return members;
  }

  #list<T>(data: unknown, read: (item: unknown) => T | undefined): T[] {
    if (!Array.isArray(data)) return this.reject('is not an array') ?? [];
    this.graph.budget.visit(data.length);
    const items: T[] = [];
    const last = this.trail.push(0) - 1;
    for (let index = 0; index < data.length; index++) {
      this.trail[last] = index;
      const item = read(data[index]);
      if (item !== undefined) items.push(item);
    }
    this.trail.pop();
    return items;
  }

  #embedded({ variants }: Field, data: unknown, link: LinkReader): Embedded | undefined {
    if (!isObject(data)) return this.reject('is not an embeddable');
    const { __variant: name } = data;
    const shape = name === undefined && variants.length === 1 ? variants[0] : variants.find((v) => v.name === name);
    if (!shape) {
      return this.reject(`is of ${typeof name === 'string' ? `the unknown variant ${quote(name)}` : 'no variant'}`);
    }
    const embedded = new Embedded(shape);
    for (const cell of Object.keys(data)) {
      const field = cell === '__variant' ? undefined : this.fieldOf(shape, cell, data[cell]);
      if (field) embedded.values[field.index] = this.cell(field, data[cell], link);
    }
    return embedded;
  }
}
