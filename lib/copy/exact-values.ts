import { createHash } from 'node:crypto';
import { invalidDump } from '../core/errors';
import { type DataGraph, type DataNode, Embedded, type Node } from '../core/model/graph';
import { Paths } from '../core/model/paths';
import { isObject } from '../core/options';
import { isInstant, isStored, type Stored } from './orm/stored-values';
import type { Dialect } from '../database/dialect';
import type { Field, Shape } from '../core/orm/metadata/fields';
import type { Budget } from '../core/values/budget';
import { AS_IS, tag, type Tagged, tagOf } from '../core/values/tags';
import { decodeText, tagUnfitText, UTF16 } from '../core/values/text';

/** For the columns of a row that its properties hold inexactly: what the database has, by flattened property name. */
export type ExactValues = Map<string, Stored>;

/** Rides on a value's tag, where `load` passes over it. `of` is a digest of both values, to notice an edit to the file. */
interface ExactNote {
  readonly in: Dialect;
  readonly is: Stored;
  readonly of: string;
  /** For MySQL's `timestamp`, whose text in `is` depends on the session's time zone. */
  readonly epoch?: string;
}

/** For `extract`: puts the stored values beside those of the properties. */
export function noteExactValues(node: DataNode, exact: ExactValues, dialect: Dialect, budget: Budget): void {
  visitColumns(node.plan, node.values, [], (field, values) => {
    const noted = exact.get(field.loadedKeys[0]);
    if (noted === undefined) return;
    const stored = isInstant(noted) ? noted.text : noted;
    const data = tagUnfitText(values[field.index], budget);
    const tagged = tagOf(data) === undefined ? tag(AS_IS, data) : (data as Tagged);
    budget.spend(JSON.stringify(stored).length);
    values[field.index] = {
      ...tagged,
      exact: {
        in: dialect,
        is: stored,
        of: digestOf(tagged, stored),
        ...(isInstant(noted) && { epoch: noted.epoch }),
      } satisfies ExactNote,
    };
  });
}

/** For `restore`: the stored values that this database can take. Call it before the check, which drops the tags. */
export function readExactValues(graph: DataGraph, dialect: Dialect | undefined): Map<Node, ExactValues> {
  const found = new Map<Node, ExactValues>();
  let node: DataNode;
  const take = (field: Field, values: unknown[], trail: readonly string[]): void => {
    const data = values[field.index] as Tagged & { exact?: unknown };
    if (tagOf(data) === undefined || data.exact === undefined) return;
    const { in: source, is, of, epoch } = (isObject(data.exact) ? data.exact : {}) as Partial<ExactNote>;
    const stored = tagOf(is) === UTF16 ? decodeText((is as unknown as Tagged).__val) : is;
    const isSound = isStored(stored) && (source !== 'postgresql' || stored === null || typeof stored === 'string');
    const hasEpoch = typeof stored === 'string' && typeof epoch === 'string' && /^\d{1,11}(\.\d+)?$/.test(epoch);
    if (!isSound || (epoch !== undefined && !hasEpoch) || of !== digestOf(data, stored)) {
      const message = 'has an "exact" that is damaged, or is left from before an edit (delete it to write the value)';
      throw invalidDump([{ path: new Paths(graph).to(node, [...trail, field.name]), message }]);
    }
    const own = hasEpoch ? { epoch, text: stored } : stored;
    const usable = source === dialect || hasEpoch ? own : commonFormOf(stored, field);
    if (usable === undefined) return;
    found.set(node, (found.get(node) ?? new Map<string, Stored>()).set(field.loadedKeys[0], usable));
  };
  for (node of graph.nodes) visitColumns(node.plan, node.values, [], take);
  return found;
}

/** All databases spell JSON and numbers alike. For anything else, another database gets the property's value. */
function commonFormOf(stored: Stored, { prop, type }: Field): Stored | undefined {
  const text = isObject(stored) && 'number' in stored ? stored.number : stored;
  if (typeof text !== 'string') return undefined;
  if (type.kind === 'any' && /^jsonb?$/.test(prop.columnTypes?.[0] ?? '')) return text;
  return ['number', 'bigint', 'string'].includes(type.kind) && /^-?\d+(\.\d+)?$/.test(text) ? text : undefined;
}

function visitColumns(
  { fields }: Shape,
  values: unknown[],
  trail: readonly string[],
  visit: (field: Field, values: unknown[], trail: readonly string[]) => void,
): void {
  for (const field of fields) {
    const data = values[field.index];
    if (field.role === 'value' && data !== undefined) visit(field, values, trail);
    else if (field.inline && data instanceof Embedded) {
      visitColumns(data.shape, data.values, [...trail, field.name], visit);
    }
  }
}

/** It ignores the order of keys, which a `jsonb` column or a formatter may change. */
function digestOf({ __val: data }: Tagged, stored: unknown): string {
  const sorted = (_: string, item: unknown): unknown =>
    isObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item;
  return createHash('sha256')
    .update(JSON.stringify([data, stored], sorted))
    .digest('hex')
    .slice(0, 8);
}
