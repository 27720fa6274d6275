import { parsePopulate } from '../../dump/populate-option';
import { graphOf, type GraphSettings } from '../../dump/to-graph';
import { DumpError, invalidOptions } from '../../errors';
import { writeDocument } from '../../formats/document-writer';
import { mapPayload } from '../../formats/payload';
import type { Catalog } from '../../model/catalog';
import { type DataNode, Node } from '../../model/graph';
import { jsonTextsIn } from '../../orm/copy/json-text';
import { withMicroseconds } from '../../orm/copy/microseconds';
import { Sql } from '../../orm/copy/sql';
import { setField } from '../../orm/entity/set-field';
import type { Entity } from '../../orm/entity/state';
import { type Host, loaderOf } from '../../orm/manager/context';
import type { Dump } from '../../types';
import { Budget } from '../../values/budget';
import { type Address, addressesOf, addressText } from '../addresses';
import type { ExtractCall, Mask } from '../call-options';
import { completeDates } from '../dates';
import { Selection } from './selection';
import { trim } from './trim';

export interface ExtractSettings extends Pick<GraphSettings, 'naming' | 'codecs' | 'limits'> {
  readonly host: Host;
}

/** Reads the saved rows of the entities in a value, with all rows that they need, into a self-contained document. */
export async function extract(value: unknown, call: ExtractCall, { host, ...base }: ExtractSettings): Promise<Dump> {
  const settings = { ...base, includeHidden: true, maxDepth: 1 };
  const { naming, limits } = settings;
  const given = graphOf(value, settings);
  const roots = new Map(given.roots.map((node) => [node, addressOfRoot(node, naming.catalog)]));
  const paths = parsePopulate(call.populate ?? [], [...new Set(given.roots.map(({ plan }) => plan))]);

  const em = given.roots.map(({ entity }) => loaderOf(entity!)).find(Boolean) ?? host.em!.getContext(false);
  if (em.config !== host.config) throw invalidOptions("These entities are another ORM's. Use that ORM's service.");
  const selection = new Selection(em, naming.catalog, new Budget(limits));
  await withMicroseconds(em.getPlatform(), () => selection.gather([...roots.values()], paths));
  const rows = [...selection.rows.keys()];
  for (const { holder, field, data } of await jsonTextsIn(Sql.of(em), rows, (row) => naming.planOf(row))) {
    setField(holder, field, data);
  }
  if (call.mask) await maskAll(rows, call.mask, naming.catalog);

  const graph = graphOf(rows, settings);
  const nodes = new Map(graph.roots.map((node) => [node.entity!, node]));
  const nodeOf = (root: DataNode): DataNode => nodes.get(selection.reader.get(roots.get(root)!)!)!;
  graph.root = mapPayload(given.root, graph.budget, (item) => (item instanceof Node ? nodeOf(item) : undefined));
  graph.roots = [...new Set(given.roots.map(nodeOf))];
  graph.nodes = trim(graph.roots, nodes, selection, naming.catalog);
  for (const { plan, values, entity } of graph.nodes) completeDates(plan, values, entity!, plan.name);

  naming.nameAll(graph);
  const document = writeDocument(graph, new Set(), true);
  graph.budget.checkDocument(document);
  return document;
}

function addressOfRoot({ entity, plan, isNew }: DataNode, catalog: Catalog): Address {
  if (!isNew && !plan.virtual) return addressesOf(entity!, catalog)[0];
  const message = isNew ? 'This entity is not saved. Flush it first, or use dump().' : 'A virtual entity has no row.';
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: plan.name });
}

/** Call this after the last query, because a query could overwrite a masked value with the real one. */
async function maskAll(rows: readonly Entity[], mask: Mask, catalog: Catalog): Promise<void> {
  const keyOf = (row: Entity): string | undefined =>
    addressesOf(row, catalog)
      .filter(({ by }) => !by)
      .map(addressText)[0];
  const keys = rows.map(keyOf);
  for (const row of rows) await mask(row);
  const changed = rows.find((row, index) => keyOf(row) !== keys[index]);
  if (!changed) return;
  const message = "The mask changed a primary key. Leave keys as they are, and restore with keys: 'new' for others.";
  throw invalidOptions(message, catalog.byClass(changed.constructor)!.name);
}
