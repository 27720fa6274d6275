import { Naming } from '../core/dump/naming';
import { graphOf, type GraphSettings } from '../core/dump/to-graph';
import { writePacked } from '../core/formats/packed-writer';
import { read } from '../core/formats/read-graph';
import { check } from '../core/load/check';
import type { LoadSettings } from '../core/load/pipeline';
import { Catalog } from '../core/model/catalog';
import type { CheckedGraph } from '../core/model/graph';
import type { Entity } from '../core/orm/entity/state';
import type { Limits } from '../core/types';

/** The limits are for what travels. What the database holds behind a key may be of any size. */
export function withoutLimits<Settings extends { readonly limits: Limits }>(settings: Settings): Settings {
  return { ...settings, limits: { ...settings.limits, maxEntities: Infinity, maxBytes: Infinity } };
}

/** Entities in the form that a dump has once it is checked. The graph's root is the list of their nodes. */
export function checkedGraphOf(entities: readonly Entity[], maxDepth: number, given: LoadSettings): CheckedGraph {
  const settings = withoutLimits(given);
  const { em, rules, codecs, limits } = settings;
  const naming = new Naming(rules, Catalog.of(em.config));
  const walk: GraphSettings = { naming, codecs, limits, maxDepth, includeHidden: true, withOrders: true };
  return check(read(writePacked(graphOf(entities, walk)), settings), settings);
}
