import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { exclusionsOfEmbeddable } from '../../../decorators/inheritance';
import { optionsOf } from '../../../decorators/metadata';

/**
 * The columns of a class that hold what `@Dumpable({ exclude })` names, in lower case. An embeddable that has an
 * excluded property counts as a whole.
 */
export function excludedColumnsOf(meta: EntityMetadata): string[] {
  const { exclude = [] } = optionsOf(meta);
  const isExcluded = (prop: EntityProperty | undefined): boolean => {
    if (!prop) return false;
    return exclude.includes(prop.name) || embedsExcluded(prop) || isExcluded(meta.properties[prop.embedded?.[0] ?? '']);
  };
  return meta.props
    .filter(isExcluded)
    .flatMap((prop) => (prop.fieldNames ?? [prop.name]).map((name) => name.toLowerCase()));
}

/** The pivot tables of a class's excluded many-to-many relations, each with the columns that name the members. */
export function excludedPivotsOf(meta: EntityMetadata): { table: string; columns: string[] }[] {
  const { exclude = [] } = optionsOf(meta);
  return meta.relations
    .filter(({ name, pivotTable }) => pivotTable && exclude.includes(name))
    .map(({ pivotTable, inverseJoinColumns }) => ({
      table: pivotTable.split('.').at(-1)!.toLowerCase(),
      columns: inverseJoinColumns.map((name) => name.toLowerCase()),
    }));
}

function embedsExcluded({ targetMeta }: EntityProperty): boolean {
  if (!targetMeta?.embeddable) return false;
  return [targetMeta, ...(targetMeta.polymorphs ?? [])].some(
    (variant) => exclusionsOfEmbeddable(variant).length > 0 || variant.props.some(embedsExcluded),
  );
}
