import { ReferenceKind } from '@mikro-orm/core';
import type { Field } from '../metadata/fields';
import { generate } from './generate';
import type { Entity, EntityState } from './state';

/** Sets all fields of a new instance, in their order. It leaves each that is not a plain, loaded column to `general`. */
export type FieldWriter = (
  entity: Entity,
  state: EntityState,
  values: readonly unknown[],
  general: (field: Field) => void,
) => void;

function isPlain({ role, wrapped, tracked, prop, loadedKeys }: Field): boolean {
  return (
    role === 'value' &&
    !wrapped &&
    !tracked &&
    !prop.getter &&
    prop.kind === ReferenceKind.SCALAR &&
    loadedKeys.length === 1
  );
}

/**
 * Generates the writer of one class. In version 7, assigning to a column would make the prototype's setter define an
 * accessor, which is the slowest step of a load. So columns are defined as class fields are: as plain properties, which
 * is how an entity has them that its constructor made under `useDefineForClassFields`.
 */
export function fieldWriterOf(fields: readonly Field[]): FieldWriter | undefined {
  const runs: Field[][] = [];
  const defines = (field: Field): boolean => isPlain(field) && field.sharedAccessor !== undefined;
  for (const field of fields) {
    const last = runs.at(-1);
    if (last && defines(last[0]) && defines(field)) last.push(field);
    else runs.push([field]);
  }

  const classes: string[] = [];
  const steps = runs.map((run) => {
    const each = (code: (index: number, name: string) => string, separator = ' '): string =>
      run.map(({ index, name }) => code(index, JSON.stringify(name))).join(separator);
    const general = each((index) => `general(fields[${index}]);`);
    if (!isPlain(run[0])) return general;
    const set = defines(run[0]) ? `new Run${run[0].index}(entity);` : '';
    if (set) classes.push(`class Run${run[0].index} extends Given { ${each((_index, name) => `[${name}];`)} }`);
    return `if (${each((index) => `values[${index}] === undefined`, ' || ')}) { ${general} } else {
      ${set} ${each((index, name) => `entity[${name}] = values[${index}]; loaded.add(${name});`)}
    }`;
  });
  return generate(
    `class Given { constructor(entity) { return entity; } } ${classes.join('\n')}
    return (entity, state, values, general) => { const loaded = state.__loadedProperties; ${steps.join('\n')} };`,
    { fields },
  );
}
