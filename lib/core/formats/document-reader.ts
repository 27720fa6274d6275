import { quote } from '../errors';
import { type DataNode, Node } from '../model/graph';
import { idIn } from '../model/keys';
import type { Plan } from '../model/plan';
import { isObject, isStrings } from '../options';
import type { Hint } from '../orm/entity/hints';
import { tagOf } from '../values/tags';
import type { CellReader } from './cell-reader';
import { translate } from './dump-sqlmodel';
import { readHints } from './hint-list';
import { readNote } from './notes';
import { readOrders } from './order-list';
import { mapPayload } from './payload';

type Data = Record<string, unknown>;

/** An item of one of the root's lists, with its class. */
interface Listed {
  readonly data: Data;
  readonly plan: Plan;
}

const MODEL_NOTES = new Set(['__type', '__class', '__key']);
const ROOT_NOTES = new Set([...MODEL_NOTES, '__v', '__selfRef', '__hints', '__stored', '__more']);
const ROW_NOTES = new Set(['__key', '__id']);

/** Reads a document or a record into a graph. Models wait in a queue, so that nesting takes no stack. */
export class DocumentReader {
  readonly #byKey = new Map<string, DataNode>();
  readonly #defined = new Map<DataNode, Data>();
  #hints: readonly Hint[] = [];
  #salvaged: Set<unknown> | undefined;

  constructor(private readonly cells: CellReader) {
    cells.salvage = (data) => this.#salvage(data);
  }

  read(input: Data | unknown[]): void {
    const { cells } = this;
    const { graph } = cells;
    const document = Array.isArray(input) ? {} : input;
    if (document.__hints !== undefined) this.#hints = readHints(document.__hints, cells);

    graph.root = mapPayload(document.__type === 'payload' ? document.__val : input, graph.budget, (data, trail) => {
      const type = tagOf(data);
      if (type !== 'model' && type !== 'relationship') return undefined;
      cells.trail.push(...trail);
      const node = type === 'model' ? this.#model(data as Data) : this.#link(data);
      cells.trail.length = 0;
      if (node) graph.roots.push(node);
      return node ?? null;
    });
    for (const { data, plan } of this.#listed(document, '__more')) this.#define(plan, data.__key, data);
    for (const { data, plan } of this.#listed(document, '__stored')) this.#group(data, plan);

    for (const [node, data] of this.#defined) {
      const innerNotes = node.state === 'stored' ? ROW_NOTES : MODEL_NOTES;
      this.#fill(node, data, data === input ? ROOT_NOTES : innerNotes);
    }
    cells.node = undefined;
    readOrders(document.__hints, cells, (key) => [this.#byKey.get(key as string)]);
    if (document.__selfRef !== true) return;
    for (const node of graph.nodes) {
      if (node.state === 'wanted') cells.issues.add(node, [], `refers to ${quote(node.key!)}, which the dump lacks`);
    }
  }

  /** A class that is gone matters only if something still refers to it. */
  #listed(document: Data, name: string): Listed[] {
    const list = document[name];
    if (list === undefined) return [];
    if (!Array.isArray(list)) return this.cells.reject('is not an array', name) ?? [];
    return Array.from(list).flatMap((item, index): Listed[] => {
      if (!isObject(item) || typeof item.__class !== 'string') {
        return this.cells.reject('names no class', name, index) ?? [];
      }
      const plan = this.cells.settings.planNamed(item.__class);
      if (!plan) this.#salvage(item);
      return plan ? [{ data: item, plan }] : [];
    });
  }

  #group({ __columns: names, __rows: rows }: Data, plan: Plan): void {
    const { cells } = this;
    if (!isStrings(names) || !Array.isArray(rows)) return cells.reject('is damaged', '__stored', plan.name);
    const columns = [...new Set(names)]
      .flatMap((name) => cells.fieldOf(plan, name, undefined) ?? [])
      .filter((field) => field.inRow);
    cells.trail.push('__stored', plan.name);
    for (const row of rows as unknown[]) {
      if (!isObject(row) || row.__key === undefined) cells.reject('has a row without a key');
      const node = isObject(row) && row.__key !== undefined ? this.#define(plan, row.__key, row) : undefined;
      if (!node) continue;
      node.state = 'stored';
      node.columns = columns;
      this.#identify(node, row as Data);
    }
    cells.trail.length = 0;
  }

  #model(model: Data, key: unknown = model.__key): DataNode | undefined {
    const plan = this.cells.planOf(model.__class);
    return plan && this.#define(plan, key, model);
  }

  #define(plan: Plan, key: unknown, data: Data): DataNode | undefined {
    const node = key === undefined ? this.cells.graph.add(new Node(plan, 'loaded')) : this.#nodeAt(key, plan);
    if (!node) return undefined;
    if (this.#defined.has(node)) {
      if (!this.cells.graph.legacy) this.cells.reject(`defines ${quote(node.key!)} a second time`);
      return node;
    }
    node.state = 'loaded';
    node.id = undefined;
    this.#defined.set(node, data);
    return node;
  }

  #nodeAt(key: unknown, plan: Plan): DataNode | undefined {
    if (typeof key !== 'string' || key === '') return this.cells.reject('has a key that is not a string');
    let node = this.#byKey.get(key);
    if (!node) {
      node = this.cells.graph.add(new Node(plan, 'wanted'));
      node.key = key;
      this.#byKey.set(key, node);
    } else if (node.plan !== plan && !node.plan.isKindOf(plan.meta)) {
      if (this.#defined.has(node) || !plan.isKindOf(node.plan.meta)) {
        return this.cells.reject(`is of class ${plan.name}, but ${quote(key)} is of class ${node.plan.name}`);
      }
      node.plan = plan;
    }
    return node;
  }

  readonly #link = (data: unknown): DataNode | undefined => {
    const { cells } = this;
    if (!isObject(data) || data.__type !== 'relationship') return cells.reject('is not a relationship');
    const plan = cells.planOf(data.__class);
    const node = plan && this.#nodeAt(data.__ref, plan);
    if (!node) return undefined;
    if (data.__val !== undefined) {
      return tagOf(data.__val) === 'model' ? this.#model(data.__val as Data, node.key) : cells.reject('holds no model');
    }
    if (node.state !== 'wanted' || node.id) return node;
    for (const name of ['__bare', '__schema']) {
      if (data[name] !== undefined && !readNote(node, name, data[name], [])) cells.reject('is damaged', name);
    }
    this.#identify(node, data);
    return node;
  };

  #identify(node: DataNode, { __id: id }: Data): void {
    const { plan } = node;
    if (Array.isArray(id) && id.length === plan.idTypes.length) node.id = Array.from(id);
    else if (id !== undefined) this.cells.reject('is not a primary key of its class', '__id');
    // Only our own writer vouches that a key without an id beside it shows the primary key.
    else if (!this.cells.graph.legacy || !this.cells.settings.rules.isCustom(plan)) node.id = idIn(node.key!, plan);
  }

  #fill(node: DataNode, model: Data, ownNotes: ReadonlySet<string>): void {
    const { cells } = this;
    const { plan, values } = node;
    const data = cells.graph.legacy ? translate(model, plan) : model;
    cells.node = node;
    for (const name of Object.keys(data)) {
      let field = plan.byName.get(name);
      if (!field || name.startsWith('__')) {
        if (ownNotes.has(name) || readNote(node, name, data[name], this.#hints)) continue;
        field = cells.fieldOf(plan, name, data[name]);
      }
      if (field) values[field.index] = cells.cell(field, data[name], this.#link);
    }
  }

  /** What is skipped may hold the one model of an entity that is needed elsewhere. */
  #salvage(skipped: unknown): void {
    this.#salvaged ??= new Set();
    const seen = this.#salvaged;
    const queue = [skipped];
    for (const data of queue) {
      if (typeof data !== 'object' || data === null || seen.has(data)) continue;
      seen.add(data);
      const { __type: type, __class: name, __val: model } = data as Data;
      const known = type === 'relationship' && typeof name === 'string' && this.cells.settings.planNamed(name);
      if (known && model !== undefined) this.#link(data);
      else for (const item of Object.values(data)) queue.push(item);
    }
  }
}
