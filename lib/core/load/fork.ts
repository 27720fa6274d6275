import type { EntityManager } from '@mikro-orm/core';
import { DumpError, quote } from '../errors';
import { Catalog } from '../model/catalog';
import { type CheckedGraph, type CheckedNode, isRow, Node } from '../model/graph';
import { Paths } from '../model/paths';
import type { Plan } from '../model/plan';
import { type Entity, isInitialized, stateOf } from '../orm/entity/state';
import { explicitSchema, IdentitySlice } from '../orm/manager/identity-map';
import { type Where, whereKey } from '../orm/manager/queries';
import type { Field } from '../orm/metadata/fields';

/** The fork that one load goes into, as nodes see it. */
export class Fork {
  readonly catalog: Catalog;
  readonly #slices = new Map<Plan, Map<string | undefined, IdentitySlice>>();
  #last: { plan: Plan; schema: string | undefined; slice: IdentitySlice } | undefined;

  /** With `getsCurrentRows`, what is loaded counts as fresh from a query, and so may go to the store. */
  constructor(
    readonly em: EntityManager,
    readonly getsCurrentRows = false,
  ) {
    this.catalog = Catalog.of(em.config);
  }

  sliceOf({ plan, schema }: CheckedNode): IdentitySlice {
    if (plan === this.#last?.plan && schema === this.#last.schema) return this.#last.slice;
    let slice = this.#slices.get(plan)?.get(schema);
    if (!slice) {
      slice = new IdentitySlice(this.em, plan.meta, schema);
      const bySchema = this.#slices.get(plan) ?? new Map<string | undefined, IdentitySlice>();
      this.#slices.set(plan, bySchema.set(schema, slice));
    }
    this.#last = { plan, schema, slice };
    return slice;
  }

  /** Gives the nodes' classes their places in the identity map, which has them in the order first asked for. */
  makeRoomFor(nodes: readonly CheckedNode[]): void {
    for (const node of nodes) if (isRow(node)) this.sliceOf(node);
  }

  /** The instance that the fork holds for a node's row. */
  held(node: CheckedNode): Entity | undefined {
    if (!isRow(node)) return undefined;
    const slice = this.sliceOf(node);
    if (slice.isEmpty) return undefined;
    const byId = node.id && slice.find(primaryKeyOf(node));
    if (byId) return byId;
    for (const { name, index } of node.plan.targetKeys) {
      const entity = node.values[index] == null ? undefined : slice.findByTargetKey(name, node.values[index]);
      if (entity && (!node.id || !isInitialized(stateOf(entity)))) return entity;
    }
    return undefined;
  }

  /** Keeps one tenant's rows out of another's fork. A mere key that names no schema is taken to be the fork's. */
  checkSchemas(graph: CheckedGraph): void {
    const { schema, config } = this.em;
    if (schema === undefined) return;
    const own = explicitSchema(schema, config);
    for (const node of graph.nodes) {
      if (node.plan.fixedSchema || node.plan.virtual || node.isNew || node.schema === own) continue;
      if (node.schema === undefined && (graph.legacy || node.state === 'bare')) {
        node.schema = own;
        continue;
      }
      const from = node.schema === undefined ? 'the default schema' : `the schema ${quote(node.schema)}`;
      const message = `This entity is from ${from}, but the fork is set to ${quote(schema)}. Load it into a fork of its own schema.`;
      throw new DumpError('SCHEMA_MISMATCH', message, { path: new Paths(graph).to(node) });
    }
  }
}

/** The flat primary key of a checked node, as its entity's properties hold it. */
export function primaryKeyOf({ plan: { primary }, values }: CheckedNode): unknown[] {
  if (primary.length === 1 && primary[0].role === 'value') return [values[primary[0].index]];
  return primary.flatMap(({ index }) =>
    values[index] instanceof Node ? primaryKeyOf(values[index]) : [values[index]],
  );
}

/** The condition that finds a node's row: its primary key, else the parts of its custom key, else nothing. */
export function whereOf(node: CheckedNode): Where {
  if (node.id) return whereKey(node.plan.meta, primaryKeyOf(node));
  const valueOf = ({ index }: Field): unknown => {
    const value = node.values[index];
    const key = value instanceof Node ? primaryKeyOf(value) : [value];
    return key.length === 1 ? key[0] : key;
  };
  const fields = node.plan.fields.filter(({ index }) => node.values[index] !== undefined);
  return Object.fromEntries(fields.map((field) => [field.name, valueOf(field)]));
}
