import { DumpError } from '../errors';
import { addTo } from '../model/groups';
import type { Plan } from '../model/plan';
import type { Link, Row } from './row';
import type { Rows } from './rows';

/** Orders the rows to be inserted, each after those that it refers to, and sets `postponed` where a cycle forbids that. */
export function insertOrderOf(rows: Rows): Row[] {
  const inserts = rows.all.filter(({ fate }) => fate === 'insert');
  const waitsFor = new Map<Row, Set<Link>>();
  const dependents = new Map<Row, [Row, Link][]>();
  for (const row of inserts) {
    const links = row.links.filter(({ target }) => target.fate === 'insert' && (target !== row || row.awaitsKey));
    waitsFor.set(row, new Set(links));
    for (const link of links) addTo(dependents, link.target, [row, link]);
  }

  const order: Row[] = [];
  /** By class, the rows that others wait for, and that could go first. */
  const loose = new Map<Plan, Row[]>();
  const firmCounts = new Map(inserts.map((row) => [row, [...waitsFor.get(row)!].filter(isFirm).length]));
  const place = (row: Row): void => void (waitsFor.delete(row) && order.push(row));
  const loosen = (row: Row): void => void (dependents.has(row) && addTo(loose, row.plan, row));
  for (const row of inserts) {
    if (waitsFor.get(row)!.size === 0) place(row);
    else if (firmCounts.get(row) === 0) loosen(row);
  }

  for (let next = 0; next < inserts.length;) {
    if (next < order.length) {
      for (const [row, link] of dependents.get(order[next++]) ?? []) {
        if (!waitsFor.get(row)?.delete(link)) continue;
        if (waitsFor.get(row)!.size === 0) place(row);
        else if (isFirm(link) && firmCounts.set(row, firmCounts.get(row)! - 1).get(row) === 0) loosen(row);
      }
      continue;
    }
    // A whole class at once, so that many small cycles cost two statements and not two each.
    const [[plan, first] = []] = loose;
    if (!plan) refuseCycle(rows, waitsFor);
    loose.delete(plan);
    for (const row of first!.filter((row) => waitsFor.has(row))) {
      row.postponed = [...waitsFor.get(row)!].filter(isNullable);
      place(row);
    }
  }
  return order;
}

function isNullable({ field, insideJson }: Link): boolean {
  return insideJson || (Boolean(field.prop.nullable) && !field.primary);
}

/** Whether its target has to be there first. */
function isFirm(link: Link): boolean {
  const { polymorphic, createForeignKeyConstraint, deferMode } = link.relation;
  const checkedAtOnce = !polymorphic && createForeignKeyConstraint !== false && String(deferMode) !== 'deferred';
  return !isNullable(link) && (checkedAtOnce || link.target.awaitsKey);
}

function refuseCycle(rows: Rows, waitsFor: ReadonlyMap<Row, ReadonlySet<Link>>): never {
  const firmLinkOf = (row: Row): Link | undefined => [...waitsFor.get(row)!].find(isFirm);
  const seen = new Set<Row>();
  let row = [...waitsFor.keys()].find(firmLinkOf)!;
  for (; !seen.has(row); row = firmLinkOf(row)!.target) seen.add(row);
  const message =
    "This is part of a cycle of required relations, so no row of it can be inserted first. Make one of them nullable, or give it deferMode: 'deferred' and keep the keys.";
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: rows.pathTo(row, firmLinkOf(row)!.top.name) });
}
