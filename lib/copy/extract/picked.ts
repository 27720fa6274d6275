import { Node } from '../../core/model/graph';
import type { Field } from '../../core/orm/metadata/fields';
import type { Budget } from '../../core/values/budget';
import { type Address, addressText, idOf } from '../addresses';
import type { Exclusions } from '../class-names';
import { markAsReference } from '../orm/payloads';
import type { RowNotes } from '../row-notes';
import { createBlank } from '../../core/orm/entity/instances';
import type { ExactValues } from '../exact-values';
import type { HeldKey } from '../foreign-keys';

export interface PickedLink extends Pick<HeldKey, 'field' | 'top' | 'relation' | 'insideJson'> {
  readonly target: Picked;
  /** The entity or embeddable that has the field. It is kept only for a mask. */
  readonly holder?: object;
  /** The texts in its columns, if the database may spell them otherwise than the target's key. */
  stored?: readonly (string | undefined)[];
}

const NO_LINKS: readonly PickedLink[] = [];

/** One row of an extract. Its state is `wanted` until it is read, and `bare` if its class is excluded. It keeps its entity only for a mask or a custom key. */
export class Picked extends Node {
  links = NO_LINKS;
  /** The related rows, for each collection or inverse one-to-one that `populate` names. */
  members: Map<Field, Picked[]> | undefined = undefined;
  /** The rows of pivot entities behind those collections. */
  pivots: Picked[] | undefined = undefined;
  /** For a many-to-many that links an item several times, the item of each link. */
  linkLists: Map<Field, Picked[]> | undefined = undefined;
  exact: ExactValues | undefined = undefined;
  notes: RowNotes | undefined = undefined;
  /** Whether it is among the rows to be read for their columns and references alone. */
  isListed = false;
  /** Set if its address turns out to be another name of a row, as `'ADA'` or a target key can be. */
  alias: Picked | undefined = undefined;

  /** `from` is the class or the property that leads to it, for error messages. */
  constructor(
    public address: Address,
    readonly from: string,
  ) {
    super(address.plan, 'wanted');
  }

  get real(): Picked {
    return this.alias?.real ?? this;
  }

  /** The members that the dump lists. An excluded row stays only in the owning side of a many-to-many, as a key. */
  membersIn(field: Field): Picked[] | undefined {
    const items = this.members?.get(field)?.map(({ real }) => real);
    return field.relation === 'm:n' && field.prop.owner ? items : items?.filter(({ state }) => state === 'loaded');
  }

  /** Makes it a mere key, which the rows that refer to it still need. */
  leaveOut(): void {
    this.state = 'bare';
    this.id = idOf(this.address);
    this.schema = this.address.schema;
    // A custom key is made from an entity, and is not used for one that is not initialized.
    this.entity = createBlank(this.plan.meta);
    markAsReference(this.entity);
  }
}

/** The rows of one extract, by their addresses. It refuses the first row past the limit, before that is read. */
export class PickedRows {
  /** By the top class of an inheritance tree, and there by a number for a key of one, and otherwise by text. */
  readonly #byClass = new Map<object, Map<unknown, Picked>>();
  /** Leaves out the addresses by a target key, which may mean rows that are counted already. */
  #count = 0;

  constructor(
    readonly budget: Budget,
    readonly exclusions: Exclusions,
  ) {}

  get count(): number {
    return this.#count;
  }

  *loaded(): Iterable<Picked> {
    for (const rows of this.#byClass.values()) for (const row of rows.values()) if (row.state === 'loaded') yield row;
  }

  find(address: Address): Picked | undefined {
    return this.#byClass.get(address.plan.rootClass)?.get(keyOf(address))?.real;
  }

  /** The row at this address, which is added if it is new. */
  at(address: Address, from: string): Picked {
    const { plan, schema, by, parts } = address;
    const rows = this.#byClass.get(plan.rootClass) ?? new Map<unknown, Picked>();
    const key = keyOf(address);
    if (!rows.has(key)) {
      if (!by) this.budget.checkEntities(++this.#count);
      // A copy of the parts has no room to grow, and so takes a sixth of the memory.
      this.#byClass.set(plan.rootClass, rows.set(key, new Picked({ plan, schema, by, parts: parts.slice() }, from)));
    }
    return rows.get(key)!.real;
  }
}

function keyOf(address: Address): unknown {
  const { plan, schema, by, parts } = address;
  const isNumber =
    !by && parts.length === 1 && plan.idTypes[0].kind === 'number' && (schema === undefined || plan.fixedSchema);
  return isNumber && Number.isFinite(Number(parts[0])) ? Number(parts[0]) : addressText(address);
}
