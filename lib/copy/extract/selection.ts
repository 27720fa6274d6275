import type { EntityManager } from '@mikro-orm/core';
import { stepsOf } from '../../dump/follow-hints';
import { type NamedField, namedFieldsOf, PopulateWalk } from '../../dump/populate-walk';
import { DumpError } from '../../errors';
import type { Catalog } from '../../model/catalog';
import { groupsOf } from '../../model/groups';
import type { Plan } from '../../model/plan';
import type { HintPath } from '../../orm/entity/hints';
import type { Entity } from '../../orm/entity/state';
import { sideForkOf } from '../../orm/manager/side-fork';
import type { Field } from '../../orm/metadata/fields';
import type { Budget } from '../../values/budget';
import { type Address, addressesOf, describeAddress, targetAddressOf } from '../addresses';
import { type ForeignKey, foreignKeysOf } from '../foreign-keys';
import { RowReader } from '../row-reader';
import { membersOf, pivotRowsOf } from './members';

/** The rows that `populate` adds to the extract for one row. Those that its foreign keys point at come anyway. */
export interface Brought {
  /** The related rows, for each collection or inverse one-to-one that `populate` names. */
  readonly members: Map<Field, Entity[]>;
  /** The rows of pivot entities behind those collections. */
  readonly pivots: Entity[];
}

/** A row to be read, with the property that leads to it, which an error message names. */
interface Wanted {
  readonly address: Address;
  readonly from: string;
}

/** The rows of one extract. They are read a level at a time into a side fork, so a mask changes no user's entity. */
export class Selection {
  readonly rows = new Map<Entity, Brought>();
  readonly reader: RowReader;

  constructor(
    private readonly em: EntityManager,
    private readonly catalog: Catalog,
    private readonly budget: Budget,
  ) {
    this.reader = new RowReader(sideForkOf(em, { listeners: 'no onLoad' }), { isOwnFork: true });
  }

  async gather(roots: readonly Address[], paths: readonly HintPath[]): Promise<void> {
    const first = await this.#read(roots.map((address) => ({ address, from: address.plan.name })));
    const walk = new PopulateWalk(first, paths);
    for (const level of walk.levels()) {
      const referred: (Wanted & { children: readonly HintPath[] })[] = [];
      const toBring: { row: Entity; plan: Plan; field: Field; children: readonly HintPath[] }[] = [];
      for (const [row, paths] of level) {
        const plan = this.catalog.byClass(row.constructor)!;
        const named = namedFieldsOf(plan, row, paths);
        for (const key of foreignKeysOf(plan, row)) {
          const address = targetAddressOf(key, row, this.catalog);
          const from = `${plan.name}.${key.top.name}`;
          if (address) referred.push({ address, from, children: pathsBehind(key, named) });
        }
        for (const { field, children } of stepsOf(plan, paths)) {
          if (field.role === 'many' || (field.relation === '1:1' && !field.prop.owner)) {
            toBring.push({ row, plan, field, children });
          }
        }
      }
      const groups = groupsOf(toBring, ({ field }) => field);
      for (const group of groups) {
        const [{ plan, field }] = group;
        await this.#bring([...new Set(group.map(({ row }) => row))], field, `${plan.name}.${field.name}`);
      }
      (await this.#read(referred)).forEach((row, index) => walk.add([row], referred[index].children));
      for (const { row, field, children } of groups.flat()) {
        const { members, pivots } = this.rows.get(row)!;
        walk.add(members.get(field)!, children);
        walk.add(pivots, []);
      }
    }
  }

  async #bring(rows: Entity[], field: Field, from: string): Promise<void> {
    const holders = rows.filter((row) => !this.rows.get(row)!.members.has(field));
    if (holders.length === 0) return;
    const addresses = holders.map((row) => addressesOf(row, this.catalog)[0]);
    const members = await membersOf(this.em, addresses, field);
    const pivots = await pivotRowsOf(this.em, addresses, field, members);
    await this.#read([...members, ...pivots].flat().map((address) => ({ address, from })));
    const rowAt = (address: Address): Entity => this.reader.get(address)!;
    holders.forEach((row, index) => {
      const brought = this.rows.get(row)!;
      brought.members.set(field, members[index].map(rowAt));
      for (const address of pivots[index] ?? []) brought.pivots.push(rowAt(address));
    });
  }

  async #read(wanted: readonly Wanted[]): Promise<Entity[]> {
    const rows = await this.reader.read(wanted.map(({ address }) => address));
    return rows.map((row, index) => {
      if (!row) {
        const message = `The database has no row ${describeAddress(wanted[index].address)}, and an extract holds saved rows only.`;
        throw new DumpError('MISSING_REFERENCE', message, { path: wanted[index].from });
      }
      if (!this.rows.has(row)) this.budget.checkEntities(this.rows.set(row, { members: new Map(), pivots: [] }).size);
      return row;
    });
  }
}

/** The populate paths that go on behind a foreign key: `books` for `author`, if the path is `author.books`. */
function pathsBehind(key: ForeignKey, named: readonly NamedField[]): readonly HintPath[] {
  const steps = named.filter(({ field }) => field === key.field || field.prop === key.relation);
  return steps.find(({ children }) => key.field === key.top || children.length > 0)?.children ?? [];
}
