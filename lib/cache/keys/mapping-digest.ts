import type { Configuration, EntityMetadata } from '@mikro-orm/core';
import { metadataOf } from '../../core/orm/metadata/classes';
import { classIdOf, digestOf, KeyWriter } from './key-writer';

/** Changes when entries come to rest on other tags, so that no release takes an entry of another. */
const LAYOUT = 2;

const OF_CONFIG =
  'schema loadStrategy populateWhere forceUndefined forceUtcTimezone timezone ignoreUndefinedInQuery filtersOnRelations autoJoinRefsForFilters autoJoinOneToOneOwner';
const OF_CLASS = 'primaryKeys discriminatorColumn orderBy';
const OF_PROPERTY =
  'name kind type fieldNames columnTypes formula lazy eager persist hydrate mapToPk mappedBy pivotTable fixedOrder where orderBy filters strategy items';

function partsOf(holder: object, names: string): unknown[] {
  return names.split(' ').map((name) => {
    const value: unknown = Reflect.get(holder, name);
    return new KeyWriter().write(typeof value === 'function' ? String(value) : value);
  });
}

/** Stands for all that the mapping does to a result, so that after a deploy no call gets an entry with other columns. */
export function mappingDigestOf(config: Configuration): string {
  const describe = (meta: EntityMetadata): string =>
    JSON.stringify([
      classIdOf(meta),
      partsOf(meta, OF_CLASS),
      meta.props.map((prop) => [
        partsOf(prop, OF_PROPERTY),
        prop.customType?.constructor.name,
        prop.targetMeta && classIdOf(prop.targetMeta),
      ]),
    ]);
  return digestOf(
    JSON.stringify([LAYOUT, partsOf(config.getAll(), OF_CONFIG), metadataOf(config).map(describe).sort()]),
  );
}
