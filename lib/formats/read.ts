import { unreadableDump } from '../errors';
import { isObject } from '../options';
import { isEntity } from '../orm/internals';
import type { Budget } from '../values/budget';
import { tagOf } from '../values/tags';
import { DocumentReader } from './document-reader';
import { identifyAll } from './identify';
import { PackedReader } from './packed-reader';
import { Reading, type ReadSettings } from './reading';
import { checkVersion } from './version';

/** Reads JSON data of any form into a graph, whose values are yet to be checked. */
export function readGraph(data: unknown, settings: ReadSettings, budget: Budget): Reading {
  const reading = new Reading(settings, budget);
  reading.graph.legacy = Array.isArray(data) ? data.length > 0 && data.every(isLegacyModel) : isLegacyModel(data);

  if (reading.graph.legacy) {
    new DocumentReader(reading).read(data as unknown[]);
  } else if (isObject(data) && data.__v !== undefined) {
    checkVersion(data.__v);
    if (data.__type === 'packed') new PackedReader(reading).read(data);
    else if (data.__type === 'model' || data.__type === 'payload') new DocumentReader(reading).read(data);
    else throw unreadableDump('is of no known form');
  } else {
    throw unreadableDump(whatItIs(data));
  }
  identifyAll(reading);
  return reading;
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
