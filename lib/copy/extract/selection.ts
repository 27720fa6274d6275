import { stepsOf } from '../../core/dump/follow-hints';
import { PopulateWalk } from '../../core/dump/populate-walk';
import { groupsOf } from '../../core/model/groups';
import type { HintPath } from '../../core/orm/entity/hints';
import type { Field, Shape } from '../../core/orm/metadata/fields';
import { pivotEntityOf } from '../orm/pivots';
import { readLinkRows } from './link-rows';
import { membersOf, pivotRowsOf } from './members';
import type { Picked, PickedLink } from './picked';
import type { ExtractReader } from './extract-reader';

/** Some roots of an extract, with the paths to follow from them and the `filters` option of those paths. */
export interface Branch {
  readonly roots: readonly Picked[];
  readonly paths: readonly HintPath[];
  readonly filters?: unknown;
}

type Paths = readonly HintPath[];

/** Reads a branch a level at a time: its roots, what its paths name, and every row that any of those refers to. */
export class Selection {
  readonly #brought = new Map<Field, Set<Picked>>();

  constructor(
    private readonly reader: ExtractReader,
    private readonly branch: Branch,
  ) {}

  async gather(): Promise<void> {
    const walk = new PopulateWalk<Picked>([], []);
    // The rows that no path goes on from are most. They wait for the end, in a list that is lighter than the walk.
    const rest: Picked[] = [];
    const add = (rows: readonly Picked[], paths: Paths): void => {
      if (paths.length > 0) return walk.add(rows, paths);
      for (const row of rows) {
        if (!row.isListed) rest.push(row);
        row.isListed = true;
      }
    };
    add(this.branch.roots, this.branch.paths);
    for (const level of walk.levels()) {
      await this.reader.read([...new Set(level.map(([row]) => row.real))]);
      const toBring: { row: Picked; field: Field; children: Paths }[] = [];
      for (const [{ real: row }, paths] of level) {
        if (row.state !== 'loaded') continue;
        for (const link of row.links) {
          for (const children of [[], ...pathsBehind(row.plan, link, paths)]) add([link.target], children);
        }
        for (const { field, children } of stepsOf(row.plan, paths)) {
          const isInverse = field.relation === '1:1' && !field.prop.owner;
          if ((field.role === 'many' || isInverse) && !this.#isExcluded(row, field)) {
            toBring.push({ row, field, children });
          }
        }
      }
      for (const group of groupsOf(toBring, ({ field }) => field)) {
        await this.#bring(new Set(group.map(({ row }) => row)), group[0].field);
        for (const { row, field, children } of group) {
          add(row.members!.get(field)!, children);
          add(row.pivots ?? [], []);
        }
      }
    }
    while (rest.length > 0) {
      const level = rest.splice(0);
      await this.reader.read(level);
      for (const { real } of level) for (const { target } of real.links) add([target], []);
    }
  }

  /** The links of an owning side are the holder's own, unless they are entities. They stay, with the keys of their items. */
  #isExcluded({ plan }: Picked, { relation, prop, targets }: Field): boolean {
    const { exclusions } = this.reader.rows;
    if (exclusions.isEmpty) return false;
    const pivot = relation === 'm:n' ? pivotEntityOf(prop, plan.config) : undefined;
    if (pivot && exclusions.has(plan.planOf(pivot.meta))) return true;
    return !(relation === 'm:n' && prop.owner) && targets.every((target) => exclusions.has(plan.planOf(target)));
  }

  async #bring(rows: ReadonlySet<Picked>, field: Field): Promise<void> {
    const done = this.#brought.get(field) ?? new Set();
    this.#brought.set(field, done);
    const holders = [...rows].filter((row) => !done.has(row));
    if (holders.length === 0) return;
    const addresses = holders.map(({ address }) => address);
    const from = `${holders[0].plan.name}.${field.name}`;
    const pick = (address: Picked['address']): Picked => this.reader.rows.at(address, from);
    const members = await membersOf(this.reader.em, addresses, field, {
      filters: this.branch.filters,
      budget: this.reader.rows.budget,
      pick,
    });
    const pivots = await pivotRowsOf(this.reader.em, addresses, field, members);
    holders.forEach((row, index) => {
      done.add(row);
      // Another branch may have brought this collection under other filters.
      const items = [...(row.members?.get(field) ?? []), ...members[index].map(pick)];
      row.members ??= new Map();
      row.members.set(field, [...new Set(items)]);
      if (pivots[index]) row.pivots = [...(row.pivots ?? []), ...pivots[index].map(pick)];
    });
    await readLinkRows(holders, field, this.reader.tables);
  }
}

/** Each list of populate paths that goes on behind a foreign key: `books` for `author`, if a path is `author.books`. */
function pathsBehind(shape: Shape, link: PickedLink, paths: Paths): Paths[] {
  return stepsOf(shape, paths).flatMap(({ field, children }) => {
    if (field === link.field || field.prop === link.relation) return [children];
    return field.variants.flatMap((variant) => pathsBehind(variant, link, children));
  });
}
