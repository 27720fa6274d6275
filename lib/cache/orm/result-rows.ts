import { type EntityManager, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { sideForkOf } from '../../core/orm/manager/side-fork';
import { entityNameOf, targetKeysOf } from '../../core/orm/metadata/classes';
import type { RawRow } from '../../database/orm/client';

/**
 * The names of the properties that hold these columns, which are in lower case. `undefined` if one is more than a value:
 * a key, a foreign key or a discriminator decides what else a query loads.
 */
export function propertiesHolding({ root }: EntityMetadata, columns: readonly string[]): string[] | undefined {
  const props = root.props.filter(({ fieldNames }) => fieldNames?.some((name) => columns.includes(name.toLowerCase())));
  const steering = [root.discriminatorColumn, ...targetKeysOf(root)];
  const isValue = ({ primary, name, targetMeta }: EntityProperty): boolean =>
    !primary && !steering.includes(name) && (!targetMeta || targetMeta.embeddable === true);
  const outermost = ({ name, embedded }: EntityProperty): string =>
    embedded ? outermost(root.properties[embedded[0]]) : name;
  return root.inheritanceType !== 'tpt' && props.every(isValue) ? props.map(outermost) : undefined;
}

/** The entity that the ORM makes of one table's row, in a fork of its own. The row's names are in lower case. */
export function entityOfRow(em: EntityManager, meta: EntityMetadata, row: RawRow): object {
  const named: RawRow = {};
  for (const name of meta.props.flatMap(({ fieldNames }) => fieldNames ?? [])) {
    if (Object.hasOwn(row, name.toLowerCase())) named[name] = row[name.toLowerCase()];
  }
  const fork = sideForkOf(em, { transaction: 'none', listeners: 'none' });
  const data = fork.getDriver().mapResult(named, meta);
  return fork.getEntityFactory().create(entityNameOf(meta), data as never, { merge: true, convertCustomTypes: true });
}
