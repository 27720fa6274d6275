import { readAnyForm } from '../core/formats/read-graph';
import { check } from '../core/load/check';
import { checkExpected } from '../core/load/expect';
import { load, type LoadSettings } from '../core/load/pipeline';
import { runAsync } from '../core/steps';
import { loadLatest } from './latest/load-latest';
import type { LatestOptions } from './options';
import { loadReferences } from './references/load-references';

/** Loads any input: by reading its rows where it is by reference or `latest` asks for that, and else as the core does. */
export async function loadAnyForm(input: unknown, options: LatestOptions, settings: LoadSettings): Promise<unknown> {
  const found = readAnyForm(input, settings);
  const graph = check(found, settings);
  if (!found.isByReference && !options.latest) return runAsync(load(graph, settings));

  if (settings.expected) checkExpected(graph, settings.expected, settings);
  return found.isByReference ? loadReferences(graph, settings) : loadLatest(graph, options, settings);
}
