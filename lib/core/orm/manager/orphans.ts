import { type EntityManager, Utils } from '@mikro-orm/core';
import { readField } from '../entity/properties';
import { type Entity, type EntityState, stateOf } from '../entity/state';
import type { Field } from '../metadata/fields';
import { heldEntitiesOf } from './identity-map';

export function orphansOf(em: EntityManager): Set<object> {
  return em.getUnitOfWork(false).getOrphanRemoveStack();
}

/** Whether the next flush deletes it. */
export function isDoomed(em: EntityManager, entity: Entity): boolean {
  return orphansOf(em).has(entity) || em.getUnitOfWork(false).getRemoveStack().has(entity);
}

export function scheduleOrphan(em: EntityManager, entity: Entity): void {
  em.getUnitOfWork(false).scheduleOrphanRemoval(entity);
}

export function cancelOrphan(em: EntityManager, entity: Entity): void {
  em.getUnitOfWork(false).cancelOrphanRemoval(entity);
}

/** The entity that an owning to-one relation pointed at when it was last saved, if the fork holds it. */
export function savedTargetOf(state: EntityState, field: Field): Entity | undefined {
  const saved = state.__originalEntityData?.[field.name];
  const uow = state.__em?.getUnitOfWork(false);
  if (saved == null || !uow || field.prop.polymorphic) return undefined;
  const target = field.prop.targetMeta!;
  const schema = state.__em!.getDriver().getSchemaName(target, { schema: state.__schema });
  if (field.prop.targetKey) {
    return uow.getByKey(target.class, field.prop.targetKey, saved, schema, true) as Entity | undefined;
  }
  return uow.getById(target.class, saved as never, schema, true) as Entity | undefined;
}

/**
 * For one owning side of a one-to-one relation: the owners that have let go of their saved target, or are to be
 * removed, by that target. Nothing else leads to them from the inverse side.
 */
export function formerOwners(em: EntityManager, inverse: Field, owning: Field): Map<Entity, Entity> {
  const found = new Map<Entity, Entity>();
  const orphans = orphansOf(em);
  for (const owner of heldEntitiesOf(em, inverse.targets[0])) {
    const target = savedTargetOf(stateOf(owner), owning);
    const held = readField(owner, owning);
    const keeps = owning.prop.mapToPk ? target && Utils.equals(held, stateOf(target).getPrimaryKey()) : held === target;
    if (target && (!keeps || orphans.has(owner))) found.set(target, owner);
  }
  return found;
}
