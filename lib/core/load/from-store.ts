import { DumpError } from '../errors';
import { read } from '../formats/read-graph';
import { type CheckedGraph, type CheckedNode, isSameRow, Node } from '../model/graph';
import { embeddedIn, linksIn, replaceLinks } from '../model/links';
import type { Field } from '../orm/metadata/fields';
import { check, type CheckSettings } from './check';

/** What a store holds is a cache: if it is damaged or no longer fits the entities, it is a miss. */
export function readStored(data: unknown, settings: CheckSettings): CheckedGraph | undefined {
  if (data == null) return undefined;
  try {
    return check(read(data, settings), settings);
  } catch (error) {
    if (error instanceof DumpError && error.code !== 'INVALID_OPTIONS') return undefined;
    throw error;
  }
}

/** Fills the nodes of one load from records. Each is read apart from the graph, so that a bad one leaves no trace. */
export class Records {
  #byKey: Map<string | undefined, CheckedNode> | undefined;

  constructor(
    private readonly graph: CheckedGraph,
    private readonly settings: CheckSettings,
  ) {}

  /** A miss leaves the node as it is: no record, a damaged one, another row's, or one that disagrees with the dump. */
  fill(node: CheckedNode, data: unknown): void {
    const record = readStored(data, this.settings)?.root;
    if (!(record instanceof Node) || record.state !== 'loaded' || !record.id || record.was || record.orphan) return;
    if (this.graph.legacy) record.schema ??= node.schema;
    if (node.id && !isSameRow(node, record)) return;
    const filled = node.state === 'stored' ? takeColumns(node, record) : this.#takeAll(node, record);
    if (filled) node.state = 'loaded';
  }

  /** For a reference that the dump says nothing about, the record is all there is. */
  #takeAll(node: CheckedNode, record: CheckedNode): boolean {
    if (!record.plan.isKindOf(node.plan.meta)) return false;
    Object.assign(node, { plan: record.plan, id: record.id, values: record.values });
    this.graph.claim(node);

    const queue = new Set([node]);
    const adopt = (target: CheckedNode): CheckedNode => {
      if (this.graph.legacy) target.schema ??= node.schema;
      const known = target === record ? node : this.#known(target);
      if (known === target && !queue.has(target)) queue.add(this.graph.add(Object.assign(target, { level: 0 })));
      else if (known.state === 'bare' && target.state === 'wanted' && !known.entity) {
        Object.assign(known, { state: target.state, key: target.key });
      }
      return known;
    };
    for (const { plan, values } of queue) {
      for (const field of plan.fields) values[field.index] = replaceLinks(field, values[field.index], adopt);
    }
    return true;
  }

  /** The graph's node for the same row, by its key or its id, or else the target itself. */
  #known(target: CheckedNode): CheckedNode {
    const { graph } = this;
    this.#byKey ??= new Map(graph.nodes.map((node) => [node.key, node]));
    const byKey = this.#byKey;
    const named = target.key === undefined ? undefined : byKey.get(target.key);
    if (named?.plan.rootClass === target.plan.rootClass && !(named.id && target.id)) return named;
    const known = target.id ? graph.claim(target) : target;
    byKey.set(target.key, known);
    return known;
  }
}

function takeColumns(node: CheckedNode, record: CheckedNode): boolean {
  const { plan, values, columns = [] } = node;
  if (record.plan !== plan || columns.some(({ index }) => record.values[index] === undefined)) return false;
  for (const field of plan.keptInDump) {
    const seen = values[field.index];
    if (field.inRow && seen !== undefined && !hasSameLinks(field, seen, record.values[field.index])) return false;
  }

  for (const { index } of columns) values[index] = record.values[index];
  for (const field of plan.keptInDump) {
    if (field.role !== 'embedded' || !field.inRow || embeddedIn(values[field.index]).length === 0) continue;
    const links = linksIn(field, values[field.index]).reverse();
    values[field.index] = replaceLinks(field, record.values[field.index], () => links.pop());
  }
  return true;
}

function hasSameLinks(field: Field, seen: unknown, stored: unknown): boolean {
  if (seen instanceof Node) return stored instanceof Node && isSameRow(seen, stored);
  if (stored === undefined || (seen === null) !== (stored === null)) return false;
  const ours = linksIn(field, seen);
  const theirs = linksIn(field, stored);
  return ours.length === theirs.length && ours.every((link, index) => isSameRow(link, theirs[index]));
}
