import { type EntityManager, type EntityMetadata, ReferenceKind } from '@mikro-orm/core';
import { sideForkOf } from '../manager/side-fork';
import { entityNameOf, targetKeysOf } from '../metadata/classes';
import type { Row } from '../transactions/client';

/**
 * Whether these columns, in lower case, hold nothing but values of the entity itself. A key, a foreign key or a
 * discriminator decides what else a query loads.
 */
export function hasOnlyValuesIn(meta: EntityMetadata, columns: readonly string[]): boolean {
  if (meta.root.inheritanceType === 'tpt') return false;
  const steering = [meta.root.discriminatorColumn, ...targetKeysOf(meta)];
  return columns.every((column) => {
    const props = meta.root.props.filter(({ fieldNames }) => fieldNames?.some((name) => name.toLowerCase() === column));
    const isValue = ({ kind, primary, name, targetMeta }: (typeof props)[number]): boolean =>
      !primary &&
      !steering.includes(name) &&
      (kind === ReferenceKind.SCALAR || targetMeta?.relations.length === 0) &&
      (!targetMeta || targetMeta.embeddable === true);
    return props.every(isValue);
  });
}

/** The entity that the ORM makes of one table's row, in a fork of its own. The row's names are in lower case. */
export function entityOfRow(em: EntityManager, meta: EntityMetadata, row: Row): object {
  const named: Row = {};
  for (const name of meta.props.flatMap(({ fieldNames }) => fieldNames ?? [])) {
    if (Object.hasOwn(row, name.toLowerCase())) named[name] = row[name.toLowerCase()];
  }
  const fork = sideForkOf(em, { transaction: 'none', listeners: 'none' });
  const data = fork.getDriver().mapResult(named, meta);
  return fork.getEntityFactory().create(entityNameOf(meta), data as never, { merge: true, convertCustomTypes: true });
}
