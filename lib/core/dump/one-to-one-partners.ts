import type { EntityManager } from '@mikro-orm/core';
import type { DataNode } from '../model/graph';
import type { Plan } from '../model/plan';
import { touches } from '../orm/entity/snapshots';
import { type Entity, stateOf } from '../orm/entity/state';
import { formerOwners, orphansOf, savedTargetOf } from '../orm/manager/orphans';
import type { Field } from '../orm/metadata/fields';

/**
 * A change to a one-to-one relation is written to the rows of its old and new partners, and nothing leads to the
 * old ones any more. This finds them all, for one dump.
 */
export class ChangedPartners {
  readonly #formerOwners = new Map<EntityManager, Map<Field, Map<Entity, Entity>>>();

  of(node: DataNode, em: EntityManager): Entity[] {
    const found: (Entity | undefined)[] = [];
    for (const field of node.plan.oneToOnes) {
      const partner = node.values[field.index] as DataNode | null | undefined;
      if (!field.prop.owner) {
        if (partner === undefined) continue;
        found.push(this.#formerOwnersOf(em, node.plan, field).get(node.entity!));
        if (partner?.level === 0 && isReassigned(partner, field)) found.push(partner.entity);
      } else if (node.isNew || touches(node.was, field)) {
        const former = savedTargetOf(stateOf(node.entity!), field);
        if (former && orphansOf(em).has(former)) found.push(former);
        // The new target leads on to the owner that it had before.
        if (field.inverse) found.push(partner?.entity);
      }
    }
    return found.filter((entity) => entity !== undefined);
  }

  #formerOwnersOf(em: EntityManager, plan: Plan, inverse: Field): Map<Entity, Entity> {
    const byField = this.#formerOwners.get(em) ?? new Map<Field, Map<Entity, Entity>>();
    this.#formerOwners.set(em, byField);
    if (!byField.has(inverse)) {
      const owning = plan.planOf(inverse.targets[0]).inverseOf(inverse);
      byField.set(inverse, owning ? formerOwners(em, inverse, owning) : new Map<Entity, Entity>());
    }
    return byField.get(inverse)!;
  }
}

function isReassigned({ entity, plan }: DataNode, inverse: Field): boolean {
  return Object.hasOwn(plan.snapshots.edits(entity!, stateOf(entity!)) ?? {}, inverse.inverse!);
}
