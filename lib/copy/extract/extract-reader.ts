import type { EntityManager } from '@mikro-orm/core';
import { chunksOf } from '../../core/chunks';
import type { GraphSettings } from '../../core/dump/to-graph';
import { groupsOf } from '../../core/model/groups';
import type { Plan } from '../../core/model/plan';
import { TablesByClass } from '../orm/entity-tables';
import { jsonTextsIn } from '../orm/json-text';
import { Sql } from '../orm/sql';
import { DescribedTables } from '../orm/described-tables';
import { setField } from '../orm/set-field';
import type { Entity } from '../../core/orm/entity/state';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import { addressesOf, kindOf, targetAddressOf } from '../addresses';
import { foreignKeysOf } from '../foreign-keys';
import { RowReader } from '../row-reader';
import { captureEntities } from './capture-rows';
import { findInexact } from './inexact';
import type { Picked, PickedLink, PickedRows } from './picked';
import { refuseMissing, refuseRoundedKeys } from './unusable-keys';

/** Few enough that most of what it takes to read them is collected while it is young, which keeps the heap small. */
const ROWS_AT_ONCE = 2500;

/**
 * Reads the rows of an extract. Entities take ten times the memory of their values, so each is dropped as soon as its
 * values are copied. Only a mask needs them all, linked to each other, in one fork.
 */
export class ExtractReader {
  readonly tables: TablesByClass;
  readonly #sql: Sql;
  readonly #shared: RowReader | undefined;
  #done = 0;

  constructor(
    private readonly em: EntityManager,
    private readonly settings: GraphSettings,
    readonly rows: PickedRows,
    private readonly call: { isMasked: boolean; onProgress?: (done: number, known: number) => void },
  ) {
    this.#sql = Sql.of(em);
    this.tables = new TablesByClass(this.#sql, new DescribedTables(this.#sql));
    this.#shared = call.isMasked || settings.naming.rules.factory ? this.#newReader() : undefined;
  }

  /** Reads those of these rows that have not been read. */
  async read(rows: readonly Picked[]): Promise<void> {
    const isWanted = ({ state, alias }: Picked): boolean => state === 'wanted' && !alias;
    for (const group of groupsOf(rows.filter(isWanted), ({ address }) => kindOf(address))) {
      for (const chunk of chunksOf(group, ROWS_AT_ONCE)) {
        await refuseRoundedKeys(chunk, this.#sql);
        await this.#readEntities(chunk.filter(isWanted));
        this.#done += chunk.length;
        this.call.onProgress?.(this.#done, this.rows.count);
      }
    }
  }

  #newReader(): RowReader {
    const fork = sideForkOf(this.em, { listeners: 'no onLoad' });
    return new RowReader(fork, { isOwnFork: true, connectionType: 'write' });
  }

  async #readEntities(wanted: readonly Picked[]): Promise<void> {
    if (wanted.length === 0) return;
    const { naming } = this.settings;
    const found = await (this.#shared ?? this.#newReader()).read(wanted.map(({ address }) => address));
    const fresh = new Map<Picked, Entity>();
    found.forEach((entity, index) => {
      const asked = wanted[index];
      const [address] = addressesOf(entity ?? refuseMissing(asked), naming.catalog);
      const row = this.rows.at(address, asked.from);
      if (row !== asked) asked.alias = row;
      if (row.state !== 'wanted') return;
      fresh.set(Object.assign(row, { address, plan: address.plan, state: 'loaded' }), entity!);
      if (this.#shared || naming.rules.isCustom(row.plan)) row.entity = entity;
    });

    const rows = [...fresh.keys()];
    const entities = [...fresh.values()];
    for (const { holder, field, data } of await jsonTextsIn(this.#sql, entities, (row) => naming.planOf(row))) {
      setField(holder, field, data);
    }
    for (const group of groupsOf(rows, ({ address }) => kindOf(address))) {
      const holders = group.map((row) => fresh.get(row)!);
      await findInexact(this.tables.of(group[0].plan.meta, group[0].address.schema), group, holders);
    }
    for (const [row, entity] of fresh) row.links = this.#linksOf(row.plan, entity);
    if (this.call.isMasked || rows.length === 0) return;
    const rowOf = (related: Entity): Picked => this.rows.at(addressesOf(related, naming.catalog)[0], rows[0].from);
    captureEntities(rows, entities, rowOf, this.settings, this.rows.budget);
  }

  #linksOf(plan: Plan, entity: Entity): PickedLink[] {
    return foreignKeysOf(plan, entity).flatMap((key) => {
      const { field, top, relation } = key;
      const address = targetAddressOf(key, entity, this.settings.naming.catalog);
      return address ? { field, top, relation, target: this.rows.at(address, `${plan.name}.${top.name}`) } : [];
    });
  }
}
