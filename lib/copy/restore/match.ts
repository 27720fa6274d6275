import { optionsOf } from '../../../decorators/metadata';
import { DumpError } from '../../core/errors';
import { addTo, groupsOf } from '../../core/model/groups';
import type { KeyRules } from '../../core/model/keys';
import type { RawRow } from '../../database/orm/client';
import { readField } from '../../core/orm/entity/properties';
import { setField } from '../orm/set-field';
import type { Field } from '../../core/orm/metadata/fields';
import { describeAddress } from '../addresses';
import type { RestoreOptions } from '../call-options';
import { relationIn } from '../foreign-keys';
import { neededRowsOf } from './needed-rows';
import type { RestoreRow } from './restore-row';
import type { RestoreRows } from './restore-rows';

/** With more rows than this to look up, first ask whether their table is empty, which saves the lookups. */
const MANY = 100;

/** Finds the rows that the database already has, and decides whether each is inserted, updated or skipped. */
export class Matcher {
  constructor(
    private readonly rows: RestoreRows,
    private readonly rules: KeyRules,
    private readonly options: RestoreOptions,
  ) {}

  /** Works in rounds: an order line whose key includes its order can be looked up only after that order. */
  async matchRows(): Promise<void> {
    const groups = groupsOf(
      this.rows.all.filter(({ isWritten }) => isWritten),
      ({ tables }) => tables,
    );
    const keys = new Map(groups.map((group) => [group[0].plan, this.#keyOf(group)]));
    const open = new Set<RestoreRow>();
    for (const group of groups.filter(([{ plan }]) => keys.get(plan)!.length > 0)) {
      if (group.length <= MANY || !(await group[0].tables.isEmpty())) for (const row of group) open.add(row);
    }
    const targetsOf = ({ links, plan }: RestoreRow): RestoreRow[] =>
      links.filter(({ field }) => keys.get(plan)!.includes(field)).map(({ target }) => target);
    const waiting = new Map<RestoreRow, RestoreRow[]>();
    for (const row of open) for (const target of targetsOf(row)) addTo(waiting, target, row);
    const isReady = (row: RestoreRow): boolean =>
      targetsOf(row).every((target) => !open.has(target) && target.fate !== 'insert');
    for (let ready = [...open].filter(isReady); ready.length > 0;) {
      for (const group of groupsOf(ready, ({ tables }) => tables)) {
        const key = keys.get(group[0].plan)!;
        for (const [row, found] of await this.#find(group, key)) this.#settle(row, found, key);
      }
      for (const row of ready) open.delete(row);
      ready = [...new Set(ready.flatMap((row) => waiting.get(row) ?? []))].filter(isReady);
    }
    for (const row of this.rows.all) if (row.isExcluded && row.isWritten) row.fate = 'absent';
  }

  /** Every row that is to be linked to, but is not in the dump, must be in the database. */
  async checkReferences(): Promise<void> {
    if (!this.rows.all.some(({ fate }) => fate === 'reference' || fate === 'absent')) return;
    const roots = this.rows.graph.roots.map((node) => this.rows.of(node));
    const needed = new Set([...roots.filter(({ isExcluded }) => !isExcluded), ...neededRowsOf(this.rows)]);
    for (const row of needed) if (row.fate === 'absent') this.#missing(row, 'and neither has the database');
    const references = [...needed].filter(({ fate }) => fate === 'reference');
    if (this.options.keys === 'new' && references.length > 0) {
      this.#missing(references[0], "and with keys: 'new' an equal key in the database is another row");
    }
    for (const ofClass of groupsOf(references, ({ tables }) => tables)) {
      for (const group of groupsOf(ofClass, (row) => this.rows.addressOf(row)?.by)) {
        const by = this.rows.addressOf(group[0])?.by;
        const found = await this.#find(group, by ? [by] : group[0].plan.primary);
        for (const row of group) {
          if (!found.has(row)) this.#missing(row, 'and neither has the database');
          this.#adopt(row, found.get(row)![0], true);
        }
      }
    }
  }

  /** With `keys: 'new'`, refuses a row whose key nothing can generate, if the database already has that key. */
  async checkKeptKeys(kept: readonly RestoreRow[]): Promise<void> {
    for (const group of groupsOf(kept, ({ tables }) => tables)) {
      const [taken] = (await this.#find(group, group[0].plan.primary)).keys();
      const advice =
        'Nothing can generate a new key for it. If a hook makes its keys, pass newKey to restore(). If equal keys mean the same row, name them in keyFrom.';
      if (taken) this.#exists(taken, advice);
    }
  }

  #keyOf(group: readonly RestoreRow[]): readonly Field[] {
    const [{ plan }] = group;
    if (this.options.keys !== 'new') return plan.primary;
    // A key made of relations, such as (order, product), identifies a row in any database once those are matched.
    const isNatural =
      optionsOf(plan.meta).keyFrom ||
      plan.primary.some((field) => relationIn(plan, field) ?? group.every((row) => row.follows(field)));
    return this.rules.fieldsOf(plan) ?? (isNatural ? plan.primary : []);
  }

  async #find(group: readonly RestoreRow[], key: readonly Field[]): Promise<Map<RestoreRow, RawRow[]>> {
    const [{ tables, plan }] = group;
    const names = key.map(({ name }) => name);
    const rows = group.filter(({ entity }) => key.length > 0 && key.every((field) => readField(entity, field) != null));
    const cells = rows.map((row) => tables.payloads.cells(row.payload(), names));
    const wanted = [...plan.primary, ...plan.targetKeys].map(({ prop }) => prop);
    const found = await tables.find(cells, names, wanted);
    return new Map(rows.flatMap((row, index) => (found[index].length > 0 ? [[row, found[index]]] : [])));
  }

  #settle(row: RestoreRow, found: readonly RawRow[], key: readonly Field[]): void {
    const existing = row.isExcluded ? 'skip' : (this.options.existing ?? 'fail');
    const names = key.map(({ name }) => name).join(', ');
    if (found.length > 1) {
      const message = `The database has ${found.length} rows with this one's ${names}. Make keyFrom or attrToKey tell them apart.`;
      throw new DumpError('KEY_CONFLICT', message, { path: this.rows.pathTo(row) });
    }
    if (key !== row.plan.primary || row.plan.targetKeys.length > 0) this.#adopt(row, found[0], existing === 'skip');
    if (existing === 'fail') {
      const other = this.options.keys === 'new' ? '' : ", or keys: 'new' to insert a copy";
      this.#exists(row, `It has the same ${names}. Pass existing: 'skip' or existing: 'update'${other}.`);
    }
    row.fate = existing;
  }

  /** Gives a row the keys of its match in the database, so that the rows that refer to it point at that match. */
  #adopt(row: RestoreRow, found: RawRow, targetKeysToo: boolean): void {
    const { plan, entity, node } = row;
    for (const field of [...plan.primary, ...(targetKeysToo ? plan.targetKeys : [])]) {
      const parts = field.prop.fieldNames.map((column) => found[column]);
      const next = (type: Field['type']): unknown =>
        parts[0] == null ? parts.shift() : type.fromSaved(parts.shift(), undefined);
      if (field.role === 'one') {
        setField(entity, field, this.rows.reference(plan.planOf(field.targets[0]), node.schema, next).entity);
      } else setField(entity, field, parts.length > 1 ? parts : next(field.type));
    }
    row.links = row.links.filter(({ field }) => !field.primary);
  }

  #exists(row: RestoreRow, advice: string): never {
    const message = `The database has the row ${describeAddress(this.rows.addressOf(row))} already. ${advice}`;
    throw new DumpError('ROW_EXISTS', message, { path: this.rows.pathTo(row) });
  }

  #missing(row: RestoreRow, reason: string): never {
    const link = this.rows.all.flatMap((from) =>
      from.links.filter(({ target }) => target === row).map(({ top }) => ({ from, top })),
    )[0];
    const address = this.rows.addressOf(row);
    const target = address ? describeAddress(address) : 'a removed entity';
    const message = row.isExcluded
      ? `A row that is restored needs ${target}, whose class is excluded, and no such row is found in the database. Restore that class too, or exclude the rows that need it.`
      : `The dump refers to ${target} but has no such row, ${reason}. Make the dump with extract(), which brings every row that is referred to unless its class is excluded.`;
    const path = link ? this.rows.pathTo(link.from, link.top.name) : this.rows.pathTo(row);
    throw new DumpError('MISSING_REFERENCE', message, { path });
  }
}
