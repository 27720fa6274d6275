import { type EntityMetadata, FlushMode } from '@mikro-orm/core';
import type { Engine } from '../../core/engine';
import { DumpError } from '../../core/errors';
import { read as readGraph } from '../../core/formats/read-graph';
import { check } from '../../core/load/check';
import { Fork } from '../../core/load/fork';
import { load, type LoadSettings } from '../../core/load/pipeline';
import type { CheckedGraph } from '../../core/model/graph';
import { runSync } from '../../core/steps';
import type { Call } from '../calls/call';
import { copied } from '../calls/key-writer';
import {
  announceLoaded,
  beginInSchema,
  flushBefore,
  hasLoadListeners,
  isHeldByKey,
  isPlainCall,
} from '../orm/fork-state';
import { watchCall, wouldFlush } from '../orm/fork-watch';
import { signalOf } from '../orm/handlers';
import type { Read } from '../orm/read';
import type { RowsHost } from '../rows/miss';
import { GraphCopier } from './graph-copier';
import { type GraphEntry, graphEntryOf } from './graph-entry';
import { argumentsKeyOf, settingsKeyOf, SHAPING, valuesOf } from './graph-key';
import { fitsHeldRows } from './held-rows';
import { Recording } from './recording';

/** The specs turn this tier off, to show that every answer is the same without it. */
export const GRAPHS = { isOn: true };

/** A shortcut past the ORM's own work, for a finder whose result is provably the one that its rows would give. */
export class GraphCache {
  constructor(
    private readonly host: RowsHost,
    private readonly engine: Engine,
  ) {}

  /** `run` has the ORM make the call over the cached rows. */
  async answer(call: Call, run: Read['run']): Promise<unknown> {
    // A codec may give each caller another value.
    const argumentsKey =
      GRAPHS.isOn && this.engine.codecs.length === 0 && isPlainCall(call.read) ? argumentsKeyOf(call.read) : undefined;
    if (argumentsKey === undefined) return run(call.read.where, call.read.options);

    const read = detached(call.read);
    const { em, where } = read;
    const { schema } = em;
    const settings = settingsKeyOf(em);
    const options = { ...read.options, flushMode: FlushMode.COMMIT };
    const useRows = (): Promise<unknown> => {
      // The ORM would have looked into the fork before the key got there. Naming the filters has it send its query.
      const own = isHeldByKey(read) ? { ...options, filters: read.options.filters ?? {} } : options;
      return beginInSchema(em, schema, () => run(where, own));
    };
    await flushBefore(read);
    const asker = call.pass(await this.host.gate.admit(em, signalOf(em, options)));
    if (asker === undefined) return useRows();

    const key = asker + settings + argumentsKey;
    const entry = await this.#find(key, read, call);
    if (settingsKeyOf(em) !== settings) return useRows();
    const graph = entry && this.#graphFor(entry, read);
    if (graph) {
      call.graphHits = entry.statements;
      call.pattern.noteGraphHit();
      const loaded = runSync(load(graph, this.#settingsFor(read)));
      if (graph.roots.length > 0) await announceLoaded(em);
      return loaded;
    }
    if (entry || call.refusal || isHeldByKey(read) || !call.pattern.triesGraph()) return useRows();

    const recording = new Recording(call, this.host.mapped().formulas);
    const asGiven = detached(read);
    const result = await watchCall(call, recording, () => run(where, options));
    const recorded = recording.finish(() =>
      this.engine.dumps.graphOf(result, { maxDepth: Infinity, includeHidden: true }),
    );
    // The copies of the arguments still share their buffers and `raw()` fragments with the caller.
    if (recorded && this.host.gate.askerOf(em)! + settingsKeyOf(em) + argumentsKeyOf(asGiven)! === key) {
      const kept = graphEntryOf(recording, recorded, this.host).then((made) => made && this.#keep(key, made));
      if (call.pattern.isNew) await kept;
    }
    return result;
  }

  /** The first entry of a call tells which filters to ask. Those for other values of them, as of other tenants, lie beside it. */
  async #find(key: string, read: Read, call: Call): Promise<GraphEntry | undefined> {
    const { memory } = this.host;
    const first = memory.get<GraphEntry>(key);
    const values = first && (await valuesOf(first.inputs, read));
    if (!first || values === undefined) return undefined;
    const entry = values === first.values ? first : memory.get<GraphEntry>(key + first.inputs.name + values);
    return entry && (await memory.isGood(entry, call)) ? entry : undefined;
  }

  #keep(key: string, entry: GraphEntry): void {
    const first = this.host.memory.get<GraphEntry>(key);
    const isBeside = first?.inputs.name === entry.inputs.name && first.values !== entry.values;
    this.host.memory.set(isBeside ? key + entry.inputs.name + entry.values : key, entry, entry.bytes);
  }

  /** Nothing waits between this and the load, so what it finds in the fork stays true. */
  #graphFor(entry: GraphEntry, read: Read): CheckedGraph | undefined {
    const { em, options } = read;
    const isBusy = (meta: EntityMetadata): boolean => hasLoadListeners(em, meta) || wouldFlush(read, meta);
    if (
      signalOf(em, options)?.aborted ||
      !isPlainCall(read) ||
      em.getTransactionContext() ||
      entry.classes.some(isBusy)
    ) {
      return undefined;
    }
    if (typeof entry.graph === 'string') entry.graph = this.#unpack(entry.graph, read);
    if (!entry.graph || !fitsHeldRows(new Fork(em), entry.graph, options)) return undefined;
    return new GraphCopier().copy(entry.graph);
  }

  #unpack(packed: string, read: Read): CheckedGraph | undefined {
    const settings = this.#settingsFor(read);
    try {
      return check(readGraph(packed, settings), settings);
    } catch (error) {
      if (error instanceof DumpError) return undefined;
      throw error;
    }
  }

  #settingsFor({ em }: Read): LoadSettings {
    return { ...this.engine.loads.into(em, {}, true), anySchema: true, isCurrent: true };
  }
}

/** The read with copies of its arguments. The ORM looks at them after the key is made, and the caller may change them. */
function detached(read: Read): Read {
  const options = { ...read.options };
  for (const name of Object.keys(options)) if (SHAPING.has(name)) options[name] = copied(options[name]);
  return { ...read, where: copied(read.where), options };
}
