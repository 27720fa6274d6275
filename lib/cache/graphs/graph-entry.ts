import type { EntityMetadata } from '@mikro-orm/core';
import type { CheckedGraph } from '../../core/model/graph';
import type { Stamp } from '../calls/entries';
import { hasLoadListeners, isPlainClass } from '../orm/fork-state';
import type { RowsHost } from '../rows/miss';
import { tagsOfResult } from '../tags/read-tags';
import { formulaTextOf, type Inputs, valuesText } from './graph-key';
import type { Recorded, Recording } from './recording';

/** A finder's result, under the tags of the rows that it was made from. */
export interface GraphEntry extends Stamp {
  /** It stays packed until its first hit, and is `undefined` if it then can't be read. */
  graph: string | CheckedGraph | undefined;
  /** The classes of its entities and of its tables. */
  readonly classes: readonly EntityMetadata[];
  readonly inputs: Inputs;
  readonly values: string;
  readonly statements: number;
  readonly bytes: number;
}

/** `undefined` if a statement has got no entry, if they were read at different versions, or if a class isn't plain. */
export async function graphEntryOf(
  recording: Recording,
  recorded: Recorded,
  { mapped, store }: RowsHost,
): Promise<GraphEntry | undefined> {
  const { call } = recording;
  const rows = (await Promise.all(call.entries)).filter((entry) => entry !== undefined);
  if (rows.length < call.entries.length) return undefined;
  const versions = new Map<string, string>();
  for (const entry of rows) {
    if (entry.tags.some((tag, index) => (versions.get(tag) ?? entry.versions[index]) !== entry.versions[index])) {
      return undefined;
    }
    entry.tags.forEach((tag, index) => versions.set(tag, entry.versions[index]));
  }

  const tables = [...new Set(rows.flatMap((entry) => entry.tables))];
  const classes = [...new Set([...recorded.classes, ...mapped().classesOn(tables)])];
  if (!classes.every((meta) => isPlainClass(meta) && !hasLoadListeners(call.em, meta))) return undefined;
  const formulas = classes.flatMap(({ props }) => props.filter(({ formula }) => formula));
  const texts = formulas.map(formulaTextOf);
  if (formulas.some((prop, index) => texts[index] !== recording.formulas.get(prop))) return undefined;
  const filters = [...recording.filters.values()];
  const values = valuesText(
    filters.map(({ text }) => text),
    texts,
  );
  if (values === undefined) return undefined;

  const tags = tagsOfResult(rows.map(({ basis }) => basis));
  // One statement's parent rows stand in for another's cascade only from now on, so none may have happened in between.
  const kept = new Set(tags);
  const dropped = [...versions.keys()].filter((tag) => !kept.has(tag));
  const now = dropped.length > 0 ? await store.versionsOf(dropped) : [];
  if (!now?.every((version, index) => version === versions.get(dropped[index]))) return undefined;
  return {
    tags,
    versions: tags.map((tag) => versions.get(tag)!),
    tables,
    madeAt: Math.min(...rows.map(({ madeAt }) => madeAt)),
    graph: recorded.packed,
    classes,
    inputs: { filters: filters.map(({ use }) => use), formulas, name: [...recording.filters.keys(), ...tables].join() },
    values,
    statements: rows.length,
    bytes: bytesOf(recorded) + 4 * values.length + 300 * filters.length,
  };
}

/** At least what the graph takes once it is unpacked. An object costs far more there than the two signs of its text. */
function bytesOf({ packed, cells }: Recorded): number {
  const objects = packed.match(/[[{]/g)!.length;
  return 8 * packed.length + 64 * objects + 24 * cells;
}
