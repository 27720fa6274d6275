import { unreadableDump } from '../core/errors';
import { type DataGraph, Node } from '../core/model/graph';
import { formatKey } from '../core/model/keys';
import { isObject, isStrings } from '../core/options';
import type { Dump } from '../core/types';

/** A foreign key that the database takes as equal to its target's key, but that is spelled otherwise. */
export interface Respelling {
  /** For each of its columns, the text that it has, and the text that the target has. */
  readonly is: readonly string[];
  readonly of: readonly string[];
}

/** What the database has in a row, and an entity can't show. All names are those of flattened properties. */
export interface RowNotes {
  spelled?: Record<string, Respelling>;
  /** For a many-to-many that links one item several times: each link, as the index of its item. */
  links?: Record<string, readonly number[]>;
  /** The embeddables whose columns hold JSON's `null`, and not SQL's. */
  jsonNulls?: string[];
}

function keyOf(node: Node): string {
  return formatKey(node.plan, node.schema, idOf(node));
}

/** A relation in a key is spelled as its target is, which is all that a reader of the dump sees. */
function idOf({ state, id, plan, values }: Node): readonly unknown[] {
  if (state !== 'loaded') return id ?? [];
  return plan.primary.flatMap(({ index }) => (values[index] instanceof Node ? idOf(values[index]) : [values[index]]));
}

/** Puts the notes into a hint that no entity refers to, where every release's `load` passes over them. */
export function writeRowNotes(document: Dump, nodes: readonly (Node & { notes: RowNotes | undefined })[]): void {
  const noted = nodes.filter(({ notes }) => notes && Object.keys(notes).length > 0);
  if (noted.length === 0) return;
  const root = document as { __hints?: unknown[] };
  const rows = Object.fromEntries(noted.map((node) => [keyOf(node), node.notes]));
  root.__hints = [...(root.__hints ?? []), { populate: [], rows }];
}

export function readRowNotes(document: unknown, { nodes }: DataGraph): Map<Node, RowNotes> {
  const found = new Map<Node, RowNotes>();
  const hints: unknown[] = isObject(document) && Array.isArray(document.__hints) ? document.__hints : [];
  const rows = hints.filter(isObject).find((hint) => hint.rows !== undefined)?.rows;
  if (rows === undefined) return found;
  if (!isObject(rows) || !Object.values(rows).every(isRowNotes)) throw unreadableDump('has damaged notes in __hints');
  for (const node of nodes) {
    if (node.id && Object.hasOwn(rows, keyOf(node))) found.set(node, rows[keyOf(node)] as RowNotes);
  }
  return found;
}

function isRowNotes(data: unknown): boolean {
  if (!isObject(data)) return false;
  const { spelled = {}, links = {}, jsonNulls = [] } = data;
  const isRespelling = (item: unknown): boolean =>
    isObject(item) && isStrings(item.is) && isStrings(item.of) && item.is.length === item.of.length;
  const isIndexes = (item: unknown): boolean => Array.isArray(item) && item.every(Number.isInteger);
  if (!isObject(spelled) || !isObject(links) || !isStrings(jsonNulls)) return false;
  return Object.values(spelled).every(isRespelling) && Object.values(links).every(isIndexes);
}

/** A flat key with each part that is spelled as in `from` replaced by the one in `to`. */
export function respell(parts: readonly unknown[], from: readonly string[], to: readonly string[]): unknown[] {
  return parts.map((part, index) => (part === from[index] ? to[index] : part));
}
