import { DumpError } from '../../errors';
import { addTo } from '../../model/groups';
import type { Plan } from '../../model/plan';
import type { Link, Row } from './row';
import type { Rows } from './rows';

/** A row to be inserted, during the topological sort. */
interface Pending {
  readonly row: Row;
  /** How many of its foreign keys point at rows not yet passed, and how many of those are firm (see `isFirm`). */
  waits: number;
  firmWaits: number;
  readonly dependents: { readonly from: Pending; readonly link: Link }[];
  state: 'waiting' | 'placed' | 'passed';
}

/** Orders the rows to be inserted, each after those that it refers to, and sets `postponed` where a cycle forbids that. */
export function insertOrderOf(rows: Rows): Row[] {
  const all = new Map<Row, Pending>();
  for (const row of rows.all) {
    if (row.fate === 'insert') all.set(row, { row, waits: 0, firmWaits: 0, dependents: [], state: 'waiting' });
  }
  const awaitedBy = (row: Row, { target }: Link): Pending | undefined =>
    target !== row || row.awaitsKey ? all.get(target) : undefined;
  const openLinksOf = (row: Row): Link[] =>
    row.links.filter((link) => (awaitedBy(row, link)?.state ?? 'passed') !== 'passed');
  for (const from of all.values()) {
    for (const link of from.row.links) {
      if (!awaitedBy(from.row, link)?.dependents.push({ from, link })) continue;
      from.waits++;
      if (isFirm(link)) from.firmWaits++;
    }
  }

  const order: Pending[] = [];
  /** By class, the rows that could break a cycle: others wait for them, and they have no firm link left. */
  const loose = new Map<Plan, Pending[]>();
  const place = (item: Pending): void => {
    item.state = 'placed';
    order.push(item);
  };
  const loosen = (item: Pending): void => void (item.dependents.length > 0 && addTo(loose, item.row.plan, item));
  for (const item of all.values()) {
    if (item.waits === 0) place(item);
    else if (item.firmWaits === 0) loosen(item);
  }

  for (let next = 0; next < all.size;) {
    if (next < order.length) {
      order[next].state = 'passed';
      for (const { from, link } of order[next++].dependents) {
        if (from.state !== 'waiting') continue;
        if (--from.waits === 0) place(from);
        else if (isFirm(link) && --from.firmWaits === 0) loosen(from);
      }
      continue;
    }
    // Only cycles are left. Break those of a whole class at once, so that they share one insert and one update.
    const [[plan, first] = []] = loose;
    if (!plan) refuseCycle(rows, all, openLinksOf);
    loose.delete(plan);
    for (const item of first!.filter(({ state }) => state === 'waiting')) {
      item.row.postponed = openLinksOf(item.row).filter(isNullable);
      place(item);
    }
  }
  return order.map(({ row }) => row);
}

function isNullable({ field, insideJson }: Link): boolean {
  return insideJson || (Boolean(field.prop.nullable) && !field.primary);
}

/** Whether the target must be inserted first: the link can't be null, and is checked at once or needs a new key. */
function isFirm(link: Link): boolean {
  const { polymorphic, createForeignKeyConstraint, deferMode } = link.relation;
  const checkedAtOnce = !polymorphic && createForeignKeyConstraint !== false && String(deferMode) !== 'deferred';
  return !isNullable(link) && (checkedAtOnce || link.target.awaitsKey);
}

function refuseCycle(rows: Rows, all: ReadonlyMap<Row, Pending>, openLinksOf: (row: Row) => Link[]): never {
  const firmLinkOf = (row: Row): Link | undefined => openLinksOf(row).find(isFirm);
  const seen = new Set<Row>();
  let { row } = [...all.values()].find(({ state, firmWaits }) => state === 'waiting' && firmWaits > 0)!;
  for (; !seen.has(row); row = firmLinkOf(row)!.target) seen.add(row);
  const message =
    "This is part of a cycle of required relations, so no row of it can be inserted first. Make one of them nullable, or give it deferMode: 'deferred' and keep the keys.";
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: rows.pathTo(row, firmLinkOf(row)!.top.name) });
}
