import type { EntityManager } from '@mikro-orm/core';
import { stepsOf } from '../../dump/follow-hints';
import { DumpError } from '../../errors';
import { type Address, addressesOf, describeAddress, targetOf } from '../../model/addresses';
import type { Catalog } from '../../model/catalog';
import { type ForeignKey, foreignKeysOf } from '../../model/foreign-keys';
import { groupsOf } from '../../model/groups';
import type { Plan } from '../../model/plan';
import { RowReader } from '../../model/row-reader';
import type { HintPath } from '../../orm/entity/hints';
import type { Entity } from '../../orm/entity/state';
import { sideForkOf } from '../../orm/manager/side-fork';
import type { Field, Shape } from '../../orm/metadata/fields';
import type { Budget } from '../../values/budget';
import { membersOf, pivotRowsOf } from './members';

/** What one row brings besides the rows that it refers to. */
export interface Brought {
  /** By collection or inverse one-to-one that `populate` names. */
  readonly members: Map<Field, Entity[]>;
  /** The rows of pivot entities behind those collections. */
  readonly pivots: Entity[];
}

interface Visit {
  readonly address: Address;
  readonly paths: readonly HintPath[];
  /** What leads there, for a message. */
  readonly from: string;
}

const NO_PATHS: readonly HintPath[] = [];

/** The rows of one extract. They are read a level at a time, into a fork that nothing else sees. */
export class Selection {
  readonly rows = new Map<Entity, Brought>();
  readonly reader: RowReader;
  readonly #followed = new Map<readonly HintPath[], Set<Entity>>();

  constructor(
    private readonly em: EntityManager,
    private readonly catalog: Catalog,
    private readonly budget: Budget,
  ) {
    this.reader = new RowReader(sideForkOf(em, { listeners: 'no onLoad' }), { isOwnFork: true });
  }

  async gather(roots: readonly Address[], paths: readonly HintPath[]): Promise<void> {
    let level: Visit[] = roots.map((address) => ({ address, paths, from: address.plan.name }));
    while (level.length > 0) {
      const rows = await this.#read(level);
      const next: Visit[] = [];
      const named: { row: Entity; plan: Plan; field: Field; children: readonly HintPath[] }[] = [];
      level.forEach(({ paths }, index) => {
        const row = rows[index];
        if (!this.#isFirstVisit(row, paths)) return;
        const plan = this.catalog.byClass(row.constructor)!;
        for (const key of foreignKeysOf(plan, row)) {
          const address = targetOf(key, row, this.catalog);
          if (address) {
            next.push({ address, paths: pathsBehind(key, plan, paths), from: `${plan.name}.${key.top.name}` });
          }
        }
        for (const { field, children } of stepsOf(plan, paths)) {
          if (field.role === 'many' || (field.relation === '1:1' && !field.prop.owner)) {
            named.push({ row, plan, field, children });
          }
        }
      });
      for (const group of groupsOf(named, ({ field }) => field)) {
        const [{ plan, field }] = group;
        const from = `${plan.name}.${field.name}`;
        await this.#bring([...new Set(group.map(({ row }) => row))], field, from);
        for (const { row, children } of group) {
          const { members, pivots } = this.rows.get(row)!;
          for (const item of members.get(field)!) next.push({ address: this.#addressOf(item), paths: children, from });
          for (const pivot of pivots) next.push({ address: this.#addressOf(pivot), paths: NO_PATHS, from });
        }
      }
      level = next;
    }
  }

  async #bring(rows: Entity[], field: Field, from: string): Promise<void> {
    const holders = rows.filter((row) => !this.rows.get(row)!.members.has(field));
    if (holders.length === 0) return;
    const addresses = holders.map((row) => this.#addressOf(row));
    const members = await membersOf(this.em, addresses, field);
    const pivots = await pivotRowsOf(this.em, addresses, field, members);
    await this.#read([...members, ...pivots].flat().map((address) => ({ address, paths: NO_PATHS, from })));
    holders.forEach((row, index) => {
      const brought = this.rows.get(row)!;
      brought.members.set(
        field,
        members[index].map((address) => this.reader.get(address)!),
      );
      for (const address of pivots[index] ?? []) brought.pivots.push(this.reader.get(address)!);
    });
  }

  async #read(visits: readonly Visit[]): Promise<Entity[]> {
    const rows = await this.reader.read(visits.map(({ address }) => address));
    return rows.map((row, index) => {
      if (!row) {
        const message = `The database has no row ${describeAddress(visits[index].address)}, and an extract holds saved rows only.`;
        throw new DumpError('MISSING_REFERENCE', message, { path: visits[index].from });
      }
      if (!this.rows.has(row)) this.budget.checkEntities(this.rows.set(row, { members: new Map(), pivots: [] }).size);
      return row;
    });
  }

  #isFirstVisit(row: Entity, paths: readonly HintPath[]): boolean {
    const key = paths.length > 0 ? paths : NO_PATHS;
    const seen = this.#followed.get(key) ?? new Set();
    return !seen.has(row) && Boolean(this.#followed.set(key, seen.add(row)));
  }

  #addressOf(row: Entity): Address {
    return addressesOf(row, this.catalog)[0];
  }
}

/** The populate paths that go on behind a foreign key, which may lie inside embeddables. */
function pathsBehind(key: ForeignKey, shape: Shape, paths: readonly HintPath[]): readonly HintPath[] {
  for (const { field, children } of stepsOf(shape, paths)) {
    if (field === key.field || field.prop === key.relation) return children;
    for (const variant of field.variants) {
      const inner = pathsBehind(key, variant, children);
      if (inner.length > 0) return inner;
    }
  }
  return NO_PATHS;
}
