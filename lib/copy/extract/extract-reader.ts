import type { EntityManager } from '@mikro-orm/core';
import { chunksOf } from '../../core/chunks';
import type { GraphSettings } from '../../core/dump/to-graph';
import { groupsOf } from '../../core/model/groups';
import type { Plan } from '../../core/model/plan';
import type { Entity } from '../../core/orm/entity/state';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import { type Address, addressOf, kindOf, targetAddressOf } from '../addresses';
import { foreignKeysOf } from '../foreign-keys';
import { bypassSettersIn } from '../orm/accessors';
import { tablesAround } from '../orm/described-tables';
import { jsonTextsIn } from '../orm/json-text';
import { countRows } from '../orm/row-queries';
import { setField } from '../orm/set-field';
import { Sql } from '../orm/sql';
import { TablesByClass } from '../orm/tables-by-class';
import { RowReader } from '../row-reader';
import { captureEntities } from './capture-rows';
import { findInexact } from './inexact';
import { LostValues } from './lost-values';
import type { Picked, PickedLink, PickedRows } from './picked';
import { refuseClassless, refuseMissing, refuseRoundedKeys } from './unusable-keys';

/** Few enough that most of what it takes to read them is collected while it is young, which keeps the heap small. */
const ROWS_AT_ONCE = 2500;

/**
 * Reads the rows of an extract. Entities take ten times the memory of their values, so each is dropped as soon as its
 * values are copied. Only a mask needs them all, linked to each other, in one fork.
 */
export class ExtractReader {
  readonly tables: TablesByClass;
  readonly lost = new LostValues();
  readonly #sql: Sql;
  readonly #shared: RowReader | undefined;
  #done = 0;

  constructor(
    readonly em: EntityManager,
    readonly settings: GraphSettings,
    readonly rows: PickedRows,
    private readonly call: { isMasked: boolean; onProgress?: (done: number, known: number) => void },
  ) {
    this.#sql = Sql.of(em);
    this.tables = new TablesByClass(this.#sql);
    this.#shared = call.isMasked || settings.naming.rules.factory ? this.#newReader() : undefined;
  }

  /** Reads those of these rows that have not been read. */
  async read(rows: readonly Picked[]): Promise<void> {
    const isWanted = ({ state, alias }: Picked): boolean => state === 'wanted' && !alias;
    for (const group of groupsOf(rows.filter(isWanted), ({ address }) => kindOf(address))) {
      const [{ plan, address }] = group;
      // A row that is known by a target key must be read for its primary key.
      if (this.rows.exclusions.has(plan) && !address.by) {
        for (const row of group) row.leaveOut();
        continue;
      }
      for (const chunk of chunksOf(group, ROWS_AT_ONCE)) {
        await refuseRoundedKeys(chunk, this.#sql);
        await this.#readByKey(chunk.filter(isWanted));
        this.#progress(chunk.length);
      }
    }
  }

  /** Reads every row of a class, which takes the ORM a fraction of the time that a condition with their keys would. */
  async readAll(plan: Plan): Promise<Picked[]> {
    const { catalog } = this.settings.naming;
    const count = await countRows(this.em, plan.meta, {}, false);
    const all: Picked[] = [];
    for (let offset = 0; offset < count; offset += ROWS_AT_ONCE) {
      const fresh = new Map<Picked, Entity>();
      for (const entity of await (this.#shared ?? this.#newReader()).page(plan, offset, ROWS_AT_ONCE)) {
        all.push(this.#pick(addressOf(entity, catalog), entity, plan.name, fresh));
      }
      await refuseRoundedKeys([...fresh.keys()], this.#sql);
      await this.#take(fresh);
      this.#progress(fresh.size);
    }
    return all;
  }

  #progress(count: number): void {
    this.#done += count;
    this.call.onProgress?.(this.#done, this.rows.count);
  }

  /** No hook and no setter may have a say in the values. */
  #newReader(): RowReader {
    const fork = sideForkOf(this.em, { listeners: 'none' });
    bypassSettersIn(fork);
    return new RowReader(fork, { isOwnFork: true, connectionType: 'write' });
  }

  async #readByKey(wanted: readonly Picked[]): Promise<void> {
    if (wanted.length === 0) return;
    const found = await (this.#shared ?? this.#newReader()).read(wanted.map(({ address }) => address));
    const fresh = new Map<Picked, Entity>();
    for (const [index, asked] of wanted.entries()) {
      const entity = found[index] ?? refuseMissing(asked);
      const row = this.#pick(addressOf(entity, this.settings.naming.catalog), entity, asked.from, fresh);
      if (row !== asked) asked.alias = row;
    }
    await this.#take(fresh);
  }

  /** The row of an entity that has been read. It is added to `fresh` if its values are yet to be taken. */
  #pick(address: Address, entity: Entity, from: string, fresh: Map<Picked, Entity>): Picked {
    const row = this.rows.at(address, from);
    if (row.state !== 'wanted') return row;
    row.address = address;
    row.plan = address.plan;
    if (this.rows.exclusions.has(row.plan)) {
      row.leaveOut();
      return row;
    }
    refuseClassless(row);
    row.state = 'loaded';
    if (this.#shared || this.settings.naming.rules.isCustom(row.plan)) row.entity = entity;
    fresh.set(row, entity);
    return row;
  }

  async #take(fresh: ReadonlyMap<Picked, Entity>): Promise<void> {
    const { naming } = this.settings;
    const rows = [...fresh.keys()];
    const entities = [...fresh.values()];
    for (const { holder, field, data } of await jsonTextsIn(this.#sql, entities, (row) => naming.planOf(row))) {
      setField(holder, field, data);
    }
    for (const [row, entity] of fresh) row.links = this.#linksOf(row.plan, entity);
    for (const group of groupsOf(rows, ({ address }) => kindOf(address))) {
      const [{ plan, address }] = group;
      await this.tables.catalog.load(tablesAround([plan.meta], address.schema));
      const holders = group.map((row) => fresh.get(row)!);
      await findInexact(this.tables.of(plan.meta, address.schema), group, holders, this.lost);
    }
    if (this.call.isMasked || rows.length === 0) return;
    const rowOf = (related: Entity): Picked => this.rows.at(addressOf(related, naming.catalog), rows[0].from);
    captureEntities(rows, entities, rowOf, this);
  }

  #linksOf(plan: Plan, entity: Entity): PickedLink[] {
    const links: PickedLink[] = [];
    for (const key of foreignKeysOf(plan, entity)) {
      const { field, top, relation, insideJson } = key;
      const address = targetAddressOf(key, entity, this.settings.naming.catalog);
      if (!address) continue;
      links.push({ field, top, relation, insideJson, target: this.rows.at(address, `${plan.name}.${top.name}`) });
    }
    return links;
  }
}
