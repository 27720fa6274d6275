import type { EntityManager } from '@mikro-orm/core';
import { chunksOf } from '../../core/chunks';
import type { GraphSettings } from '../../core/dump/to-graph';
import { groupsOf } from '../../core/model/groups';
import type { Plan } from '../../core/model/plan';
import { TablesByClass } from '../orm/entity-tables';
import { jsonTextsIn, mayGiveJsonText } from '../orm/json-text';
import { isPlainlyHydrated, readPlainRows } from '../orm/plain-rows';
import { Sql } from '../orm/sql';
import { DescribedTables } from '../orm/described-tables';
import { setField } from '../orm/set-field';
import type { Entity } from '../../core/orm/entity/state';
import { explicitSchema } from '../../core/orm/manager/identity-map';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import { addressesOf, kindOf, targetAddressOf } from '../addresses';
import { foreignKeysOf } from '../foreign-keys';
import { RowReader } from '../row-reader';
import { captureEntities, capturePlain } from './capture-rows';
import { findInexact } from './inexact';
import type { Picked, PickedLink, PickedRows } from './picked';
import { refuseMissing, refuseRoundedKeys } from './refusals';

/** Few enough that most of what it takes to read them is collected while it is young, which keeps the heap small. */
const ROWS_AT_ONCE = 2500;

/**
 * Reads the rows of an extract. Entities take ten times the memory of their values, so each is dropped as soon as its
 * values are copied, and none is made of a plain row. Only a mask needs them all, linked to each other, in one fork.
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
        if (this.#isPlain(chunk[0])) await this.#readPlain(chunk.filter(isWanted));
        await this.#readEntities(chunk.filter(isWanted));
        this.call.onProgress?.((this.#done += chunk.length), this.rows.count);
      }
    }
  }

  #newReader(): RowReader {
    const fork = sideForkOf(this.em, { listeners: 'no onLoad' });
    return new RowReader(fork, { isOwnFork: true, connectionType: 'write' });
  }

  #isPlain({ address: { plan, by } }: Picked): boolean {
    if (this.#shared || by || !this.#sql.dialect || this.settings.naming.rules.isCustom(plan)) return false;
    const hasJson = plan.fields.some(({ role, type }) => role === 'value' && type.kind === 'any');
    return isPlainlyHydrated(this.em, plan) && !(hasJson && mayGiveJsonText(this.#sql));
  }

  /** Leaves a row unread whose key the database spells in another way, or lacks. */
  async #readPlain(wanted: readonly Picked[]): Promise<void> {
    const { plan, schema: asked } = wanted[0]?.address ?? {};
    const keys = wanted.map(({ address }) => address.parts[0]);
    const found = plan ? await readPlainRows(this.#sql, plan, asked, keys) : [];
    const [rows, holders] = [wanted.filter((_, index) => found[index]), found.filter((row) => row !== undefined)];
    if (rows.length === 0) return;
    const { em } = this;
    const schema = explicitSchema(em.getDriver().getSchemaName(plan.meta, { schema: asked ?? em.schema }), em.config);
    const relations = plan.fields
      .filter(({ role }) => role === 'one')
      .map((field) => ({ field, other: plan.planOf(field.targets[0]), from: `${plan.name}.${field.name}` }));
    rows.forEach((row, index) => {
      Object.assign(row, { state: 'loaded', schema });
      if (relations.length === 0) return;
      row.links = relations.flatMap(({ field, other, from }) => {
        const key = holders[index][field.name];
        const address = { plan: other, schema: this.#schemaOf(other, schema), by: undefined, parts: [key] };
        return key === null ? [] : { field, top: field, relation: field.prop, target: this.rows.at(address, from) };
      });
    });
    await findInexact(this.tables.of(plan.meta, schema), rows, holders);
    capturePlain(rows, holders, this.settings, this.rows.budget);
  }

  #schemaOf({ fixedSchema }: Plan, ofOwner: string | undefined): string | undefined {
    return explicitSchema(fixedSchema, this.em.config) ?? (fixedSchema ? undefined : ofOwner);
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

    const [rows, entities] = [[...fresh.keys()], [...fresh.values()]];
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
      const [{ field, top, relation }, address] = [key, targetAddressOf(key, entity, this.settings.naming.catalog)];
      return address ? { field, top, relation, target: this.rows.at(address, `${plan.name}.${top.name}`) } : [];
    });
  }
}
