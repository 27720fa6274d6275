import { type CheckedGraph, type CheckedNode, isDeleted, isRow, type Members, Node, wasSaved } from '../model/graph';
import { isEditedMembers } from '../model/links';
import { touches } from '../orm/entity/snapshots';
import { type Entity, type Snapshot, stateOf } from '../orm/entity/state';
import { SavedValues } from './saved-values';

type Part = Pick<CheckedNode, 'values' | 'was' | 'orphan' | 'entity'>;

/**
 * Splits a graph in two, for `onLoad` listeners to run in between: the rows as the database has them, and the unsaved
 * work on top of those. The same nodes stand for first the one and then the other.
 */
export class UnsavedWork {
  readonly #work = new Map<CheckedNode, Part>();
  /** Edited fields whose saved values can't be read back, and so pass for saved until the listeners have run. */
  readonly #early = new Map<CheckedNode, Snapshot>();

  /** Takes the work out of the graph. */
  constructor(private readonly graph: CheckedGraph) {
    const saved = new SavedValues(graph);
    for (const node of graph.nodes) {
      const { values, was, orphan, entity } = node;
      this.#work.set(node, { values: wasSaved(node) ? editsOf(node) : values, was, orphan, entity });
    }
    const rows = graph.nodes.filter(wasSaved);
    for (const node of rows) this.#undoEdits(node, saved);
    for (const node of rows) this.#undoPartners(node);
    graph.nodes = [...rows, ...saved.added];
  }

  /** Leaves the graph with the work alone, once its rows are in the fork. `made` are the instances that this load made. */
  restore(made: ReadonlySet<Entity | undefined>): void {
    for (const [{ entity, plan }, was] of this.#early) {
      if (made.has(entity)) plan.snapshots.settleKeys(entity!, stateOf(entity!), Object.keys(was), was);
    }
    for (const [node, part] of this.#work) {
      // No identity map leads to the instance of a deleted row.
      Object.assign(node, part, isDeleted(node) && { entity: node.entity });
    }
    this.graph.nodes = [...this.#work.keys()];
  }

  #undoEdits(node: CheckedNode, saved: SavedValues): void {
    const { plan, was } = node;
    node.values = plan.fields.map((field) => {
      const value = node.values[field.index];
      if (field.role === 'many') return value && savedMembers(value as Members);
      if (!touches(was, field)) return value instanceof Node && !wasSaved(value) ? null : value;
      try {
        if (!field.primary) return saved.of(node, field, value, was!);
      } catch {
        // Left to the lines below.
      }
      const keys = field.snapshotKeys.filter((key) => key in was!).map((key) => [key, was![key]] as const);
      this.#early.set(node, { ...this.#early.get(node), ...Object.fromEntries(keys) });
      return field.hasLinks && !field.primary ? undefined : value;
    });
    node.was = undefined;
    node.orphan = false;
  }

  /** The inverse side of a one-to-one relation has no saved value of its own. */
  #undoPartners(node: CheckedNode): void {
    const work = this.#work.get(node)!;
    for (const field of node.plan.oneToOnes) {
      if (!field.prop.owner || !touches(work.was, field)) continue;
      const edited = work.values[field.index];
      const saved = node.values[field.index];
      const inverseOn = (partner: unknown): number | undefined =>
        partner instanceof Node && isRow(partner) ? partner.plan.inverseOf(field)?.index : undefined;
      const left = inverseOn(edited);
      const back = inverseOn(saved);
      if (left !== undefined && (edited as CheckedNode).values[left] === node) {
        (edited as CheckedNode).values[left] = null;
      }
      if (back !== undefined) (saved as CheckedNode).values[back] = node;
    }
  }
}

function editsOf({ plan, values, was }: CheckedNode): unknown[] {
  return plan.fields.map((field) => {
    const value = values[field.index];
    const kept = field.role === 'many' ? isEditedMembers(value) : touches(was, field);
    return kept || field.primary || field === plan.version || plan.targetKeys.includes(field) ? value : undefined;
  });
}

function savedMembers({ items, was, unloaded, partial, readonly, populated }: Members): Members | undefined {
  return unloaded || was === null
    ? undefined
    : { items: (was ?? items).filter(wasSaved), partial, readonly, populated };
}
