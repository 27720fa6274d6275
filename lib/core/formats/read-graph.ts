import { invalidOptions, unreadableDump } from '../errors';
import type { DataGraph } from '../model/graph';
import type { Issues } from '../model/issues';
import { isObject } from '../options';
import { isEntity } from '../orm/entity/state';
import { Budget, guardStack } from '../values/budget';
import { tagOf } from '../values/tags';
import { CellReader, type ReadSettings } from './cell-reader';
import { DocumentReader } from './document-reader';
import { identifyAll } from './identify';
import { PackedReader } from './packed-reader';
import { parseInput } from './parse-text';
import { checkVersion } from './version';

/** What was read, and is yet to be checked. */
export interface Input {
  readonly graph: DataGraph;
  /** What is wrong with it so far. */
  readonly issues: Issues;
  /** The input, if it came as data and so has not been measured. */
  readonly document: unknown;
}

/** The form around a packed string that holds only keys. Releases before 1.3.0 refuse it, as they don't know it. */
export const BY_REFERENCE = 'references';

/** Reads any form that holds its entities, as data, text or bytes, into a graph. */
export function read(input: unknown, settings: ReadSettings): Input {
  const found = readAnyForm(input, settings);
  if (!found.isByReference) return found;
  throw invalidOptions(
    'This dump was made with byReference, so its rows must be read from the database. Use the async load() of a service from "mikro-orm-dump".',
  );
}

/** The same for a caller that can read rows by their keys. */
export function readAnyForm(input: unknown, settings: ReadSettings): Input & { readonly isByReference: boolean } {
  const budget = new Budget(settings.limits);
  return guardStack(settings.limits, () => {
    const data = parseInput(input, budget);
    const isByReference = isObject(data) && data.__type === BY_REFERENCE;
    if (isByReference) checkVersion(data.__v);
    const { graph, issues } = readData(isByReference ? data.__val : data, settings, budget);
    return { graph, issues, document: data === input ? data : undefined, isByReference };
  });
}

function readData(data: unknown, settings: ReadSettings, budget: Budget): CellReader {
  const cells = new CellReader(settings, budget);
  cells.graph.legacy = Array.isArray(data) ? data.length > 0 && data.every(isLegacyModel) : isLegacyModel(data);

  if (cells.graph.legacy) {
    new DocumentReader(cells).read(data as unknown[]);
  } else if (isObject(data) && data.__v !== undefined) {
    checkVersion(data.__v);
    if (data.__type === 'packed') new PackedReader(cells).read(data);
    else if (data.__type === 'model' || data.__type === 'payload') new DocumentReader(cells).read(data);
    else throw unreadableDump('is of no known form');
  } else {
    throw unreadableDump(whatItIs(data));
  }
  identifyAll(cells);
  return cells;
}

function whatItIs(data: unknown): string {
  if (data == null) return `is ${String(data)}, as after a cache miss, so check for that before loading`;
  return isEntity(data) ? 'is an entity, which needs no loading' : 'is neither a dump nor a packed string';
}

/** Any of our own notes on a root would show that its version was lost. */
function isLegacyModel(data: unknown): boolean {
  return (
    tagOf(data) === 'model' && ['__v', '__selfRef', '__stored', '__hints'].every((name) => !(name in (data as object)))
  );
}

/** The names that reading this data may have to resolve. */
export function classNamesIn(input: unknown): string[] {
  const names = new Set<unknown>();
  const seen = new Set([input]);
  for (const data of seen) {
    if (typeof data !== 'object' || data === null) continue;
    const { __class: name, __tables: tables } = data as Record<string, unknown>;
    names.add(name);
    if (Array.isArray(tables)) for (const table of tables) names.add((table as unknown[] | null)?.[0]);
    else for (const item of Object.values(data)) if (typeof item === 'object') seen.add(item);
  }
  return [...names].filter((name) => typeof name === 'string');
}
