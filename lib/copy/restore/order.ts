import { DumpError } from '../../core/errors';
import { addTo } from '../../core/model/groups';
import type { Plan } from '../../core/model/plan';
import type { RowLink, RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

/** A row to be inserted, during the topological sort. */
interface Pending {
  readonly row: RestoreRow;
  /** How many of its foreign keys point at rows not yet passed, and how many of those are firm (see `isFirm`). */
  waits: number;
  firmWaits: number;
  readonly dependents: { readonly from: Pending; readonly firm: boolean }[];
  state: 'waiting' | 'placed' | 'passed';
}

/** Orders the rows to be inserted, each after those that it refers to, and sets `postponed` or `knot` where a cycle forbids that. */
export function insertOrderOf(rows: RestoreRows): RestoreRow[] {
  const all = new Map<RestoreRow, Pending>();
  for (const row of rows.all) {
    if (row.fate === 'insert') all.set(row, { row, waits: 0, firmWaits: 0, dependents: [], state: 'waiting' });
  }
  const awaitedBy = (row: RestoreRow, { target }: RowLink): Pending | undefined =>
    target !== row || row.awaitsKey ? all.get(target) : undefined;
  const openLinksOf = (row: RestoreRow): RowLink[] =>
    row.links.filter((link) => (awaitedBy(row, link)?.state ?? 'passed') !== 'passed');
  for (const from of all.values()) {
    for (const link of from.row.links) {
      const target = awaitedBy(from.row, link);
      if (!target) continue;
      const firm = isFirm(from.row, link);
      target.dependents.push({ from, firm });
      from.waits++;
      if (firm) from.firmWaits++;
    }
  }

  const order: Pending[] = [];
  /** By class, the rows that could break a cycle: others wait for them, and they have no firm link left. */
  const loose = new Map<Plan, Pending[]>();
  const place = (item: Pending): void => {
    item.state = 'placed';
    order.push(item);
  };
  const loosen = (item: Pending): void => {
    if (item.dependents.length > 0) addTo(loose, item.row.plan, item);
  };
  for (const item of all.values()) {
    if (item.waits === 0) place(item);
    else if (item.firmWaits === 0) loosen(item);
  }

  for (let next = 0; next < all.size;) {
    if (next < order.length) {
      order[next].state = 'passed';
      for (const { from, firm } of order[next++].dependents) {
        if (from.state !== 'waiting') continue;
        if (--from.waits === 0) place(from);
        else if (firm && --from.firmWaits === 0) loosen(from);
      }
      continue;
    }
    // Only cycles are left. Break those of a whole class at once, so that they share one insert and one update.
    const [[plan, first] = []] = loose;
    if (plan) loose.delete(plan);
    const chosen = first?.filter(({ state }) => state === 'waiting') ?? knotOf(all, openLinksOf);
    const knot = plan ? undefined : chosen.map(({ row }) => row);
    if (knot && !rows.sql.dialect) refuseCycle(rows, knot[0], openLinksOf);
    const inside = new Set(knot);
    for (const item of chosen) {
      const { row } = item;
      row.postponed = openLinksOf(row).filter((link) => !inside.has(link.target) && mayPostpone(row, link));
      row.knot = knot;
      place(item);
    }
  }
  return order.map(({ row }) => row);
}

/** Whether the link can be inserted as null and set later. A trigger of that update could change the row. */
function mayPostpone({ tables }: RestoreRow, { field, insideJson }: RowLink): boolean {
  if (insideJson) return true;
  const isNullable =
    field.prop.nullable && !field.primary && tables.columnOf(field.loadedKeys[0])?.isNullable !== false;
  return (
    Boolean(isNullable) &&
    !tables.described.some(({ triggers }) => triggers.some(({ events }) => events.includes('update')))
  );
}

/** Whether the target must be inserted first: the link can't be postponed, and is checked at once or needs a new key. */
function isFirm(row: RestoreRow, link: RowLink): boolean {
  if (mayPostpone(row, link)) return false;
  const { polymorphic, createForeignKeyConstraint, deferMode } = link.relation ?? {};
  if (
    link.target.awaitsKey ||
    (!polymorphic && createForeignKeyConstraint !== false && String(deferMode) !== 'deferred')
  ) {
    return true;
  }
  const column = link.field.prop.fieldNames.at(-1)!.toLowerCase();
  return row.tables.described.some(({ foreignKeys }) =>
    foreignKeys.some((key) => !key.isDeferred && key.columns.includes(column)),
  );
}

/** The waiting rows that are on cycles of firm links, or between two of them. The others only hang on those. */
function knotOf(all: ReadonlyMap<RestoreRow, Pending>, openLinksOf: (row: RestoreRow) => RowLink[]): Pending[] {
  const firmTargetsOf = (row: RestoreRow): RestoreRow[] =>
    openLinksOf(row).flatMap((link) => (isFirm(row, link) ? link.target : []));
  const needs = new Map([...all.values()].flatMap(({ row, state }) => (state === 'waiting' ? [[row, 0]] : [])));
  for (const row of needs.keys()) for (const target of firmTargetsOf(row)) needs.set(target, needs.get(target)! + 1);
  const hanging = [...needs].flatMap(([row, count]) => (count === 0 ? row : []));
  for (const row of hanging) {
    needs.delete(row);
    for (const target of firmTargetsOf(row)) {
      if (needs.set(target, needs.get(target)! - 1).get(target) === 0) hanging.push(target);
    }
  }
  return [...needs.keys()].map((row) => all.get(row)!);
}

function refuseCycle(rows: RestoreRows, row: RestoreRow, openLinksOf: (row: RestoreRow) => RowLink[]): never {
  const { top } = openLinksOf(row).find((link) => isFirm(row, link))!;
  const message =
    'This is part of a cycle of required relations, which this database has no way to insert. Make one of them nullable.';
  throw new DumpError('UNSUPPORTED_VALUE', message, { path: rows.pathTo(row, top.name) });
}
