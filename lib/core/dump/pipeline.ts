import { invalidOptions } from '../errors';
import { writeDocument } from '../formats/document-writer';
import { writePacked } from '../formats/packed-writer';
import { writeRecord } from '../formats/record-writer';
import type { DataGraph, DataNode } from '../model/graph';
import { keptKey } from '../model/keys';
import type { Entity } from '../orm/entity/state';
import { RunningFlush } from '../orm/hooks/running-flush';
import { type Host, isInTransaction } from '../orm/manager/context';
import { runSync, type Steps } from '../steps';
import type { GuardedStore } from '../stores/guarded-store';
import type { Dump, CoreOptions, Limits } from '../types';
import type { Naming } from './naming';
import { isStorable, rootKeyOf, storedNodesOf } from './storable';
import { graphOf, type GraphSettings, populatedGraphOf } from './to-graph';

export interface DumpCall extends Pick<CoreOptions, 'maxDepth' | 'includeHidden' | 'selfRef'> {
  readonly populate?: readonly string[];
  readonly storeRoot?: boolean | string;
  readonly ttl?: number;
}

const NONE: ReadonlySet<DataNode> = new Set();

/** The dump pipeline of one service: entities → graph → format and store. */
export class DumpPipeline {
  constructor(
    private readonly host: Host,
    private readonly naming: Naming,
    private readonly store: GuardedStore,
    private readonly defaults: CoreOptions & { limits: Limits },
  ) {}

  *dump(value: unknown, call: DumpCall, mayQuery: boolean): Steps<Dump> {
    const { store, defaults } = this;
    const { selfRef = defaults.selfRef ?? false, storeRoot = defaults.storeRoot } = call;
    if (call.ttl !== undefined) checkTtl(storeRoot, store);
    const graph = yield* populatedGraphOf(value, this.#settingsFor(call), call.populate, mayQuery);
    this.naming.nameAll(graph);

    const inTransaction = isInTransaction(this.host) || RunningFlush.isWriting();
    const rootKey = storeRoot === true ? rootKeyOf(graph, inTransaction) : storeRoot;
    const stored = selfRef || inTransaction ? NONE : storedNodesOf(graph);
    const document = documentOf(graph, stored, selfRef);
    const entries = [...stored].map(entryOf);

    if (rootKey) {
      const kept = [keptKey(rootKey), JSON.stringify(document)] as const;
      // Other dumps share the records, so those keep the store's own expiry.
      if (call.ttl === undefined) {
        yield* store.write([...entries, kept]);
      } else {
        yield* store.write(entries);
        yield* store.write([kept], call.ttl);
      }
      return document;
    }
    const written = yield* store.tolerate(store.write(entries), 'A dump was made self-contained.');
    return written ? document : documentOf(graph, NONE, true);
  }

  pack(value: unknown, call: DumpCall): string {
    const graph = runSync(populatedGraphOf(value, this.#settingsFor(call), call.populate, false));
    // A packed string has no keys, but custom ones that collide are a fault in whichever form they show.
    if (this.naming.hasCustomKeys(graph)) this.naming.nameAll(graph);
    return writePacked(graph);
  }

  graphOf(value: unknown, call: DumpCall): DataGraph {
    return graphOf(value, { ...this.#settingsFor(call), withOrders: true });
  }

  /** Stores rows that a load has just read from the database. */
  *refill(entities: Entity[]): Steps<void> {
    if (!isInTransaction(this.host)) yield* this.store.tolerate(this.#store(entities), 'The store was not refilled.');
  }

  *#store(entities: Entity[]): Steps<void> {
    const graph = graphOf(entities, this.#settingsFor({ maxDepth: 1 }));
    this.naming.nameAll(graph);
    yield* this.store.write(graph.roots.filter(isStorable).map(entryOf));
  }

  #settingsFor(call: DumpCall): GraphSettings {
    const { codecs = [], limits, includeHidden = true, maxDepth } = this.defaults;
    return {
      naming: this.naming,
      codecs,
      limits,
      includeHidden: call.includeHidden ?? includeHidden,
      maxDepth: call.maxDepth ?? maxDepth,
    };
  }
}

function checkTtl(storeRoot: DumpCall['storeRoot'], store: GuardedStore): void {
  if (!storeRoot) {
    throw invalidOptions('The option "ttl" of a dump says how long the store keeps it, and so needs storeRoot.');
  }
  if (!store.canExpire) {
    throw invalidOptions(
      'The option "ttl" needs a store with the method setManyFor, as MemoryStore and RedisStore have.',
    );
  }
}

function documentOf(graph: DataGraph, stored: ReadonlySet<DataNode>, selfRef: boolean): Dump {
  const document = writeDocument(graph, stored, selfRef);
  graph.budget.checkDocument(document);
  return document;
}

function entryOf(node: DataNode): [string, string] {
  return [node.key!, JSON.stringify(writeRecord(node))];
}
