import { writeDocument } from '../formats/document-writer';
import { writeRecord } from '../formats/record-writer';
import type { DataNode } from '../model/graph';
import { KeyRules } from '../model/keys';
import { checkOptions, DEFAULT_DEPTH, depthLeft, limitsOf, SERIALIZER_RULES } from '../options';
import type { Dump, EntityClass, Restored, SerializerOptions } from '../types';
import { Naming } from './naming';
import { storedNodesOf } from './storable';
import { graphOf } from './to-graph';

/** Makes dumps without a service or a store, for people who keep references themselves. */
export class Serializer {
  /** The record of each entity that the dumps so far refer to, by key. Stays empty with `selfRef`. */
  readonly refs = new Map<string, Record<string, unknown>>();
  /** The class of each entity in the dumps so far, by its name there. */
  readonly classes = new Map<string, EntityClass>();
  readonly #options: SerializerOptions;
  readonly #rules: KeyRules;

  constructor(options: SerializerOptions = {}) {
    this.#options = { ...checkOptions('new Serializer()', options, SERIALIZER_RULES) };
    this.#rules = new KeyRules(options);
  }

  /** Dumps a value that stands on level `currentDepth`, and adds to {@link refs} and {@link classes}. */
  serialize<T>(value: T, currentDepth = 1): Dump<Restored<T>> {
    const { maxDepth, selfRef = false, codecs = [] } = this.#options;
    const naming = new Naming(this.#rules);
    const graph = graphOf(value, {
      naming,
      codecs,
      includeHidden: true,
      withOrders: true,
      limits: limitsOf(),
      maxDepth: maxDepth && depthLeft(maxDepth, currentDepth),
      usualDepth: depthLeft(DEFAULT_DEPTH, currentDepth),
    });
    naming.nameAll(graph);
    const stored = selfRef ? new Set<DataNode>() : storedNodesOf(graph);
    const document = writeDocument(graph, stored, selfRef);
    graph.budget.checkDocument(document);

    for (const node of stored) this.refs.set(node.key!, writeRecord(node));
    for (const { plan } of graph.nodes) this.classes.set(plan.name, plan.meta.class as EntityClass);
    return document as Dump<Restored<T>>;
  }
}
