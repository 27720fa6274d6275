import { isPlainNumber } from '../../values/encoder';
import type { Field } from '../metadata/fields';
import { generate } from './generate';
import type { Entity, Snapshot } from './state';

/**
 * Copies an entity's plain columns into `values`, and returns the length of their text. It gives up with -1 at the
 * first that is edited, not loaded or not of its type, so that the general way decides about that entity.
 */
export type PlainColumnReader = (entity: Entity, saved: Snapshot, values: unknown[]) => number;

const TESTS: Partial<Record<string, string>> = {
  string: 'typeof value === "string" && (length += value.length + 2)',
  number: 'isPlainNumber(value)',
  boolean: 'typeof value === "boolean"',
};

/** Whether a {@link PlainColumnReader} takes this field. */
export function isPlainColumn({ ownForm, wrapped, snapshotKeys }: Field): boolean {
  return TESTS[ownForm ?? ''] !== undefined && !wrapped && snapshotKeys.length === 1;
}

/**
 * Generates the reader of one class, since a loop that serves all classes has to look each property up by name.
 * Only the metadata enters the code. `undefined` where the runtime forbids generated code.
 */
export function plainColumnReaderOf(fields: readonly Field[]): PlainColumnReader | undefined {
  const steps = fields.map(({ name, index, ownForm, nullable }) => {
    const key = JSON.stringify(name);
    return `value = entity[${key}];
      if (value !== saved[${key}] || !(${TESTS[ownForm!]}${nullable ? ' || value === null' : ''})) return -1;
      values[${index}] = value;`;
  });
  const body = `return (entity, saved, values) => { let value, length = 0; ${steps.join('\n')} return length; };`;
  return generate(body, { isPlainNumber });
}
