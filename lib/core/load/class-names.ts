import { DumpError } from '../errors';
import { parseInput } from '../formats/parse-text';
import { classNamesIn } from '../formats/read-graph';
import type { Catalog } from '../model/catalog';
import { classOf } from '../model/keys';
import type { Plan } from '../model/plan';
import { limitsOf } from '../options';
import { type Steps, wait } from '../steps';
import type { DeserializerOptions } from '../types';
import { Budget } from '../values/budget';

/** Resolves the class names of one load through `getClass`. That may be async, so it is asked before reading. */
export class ClassNames {
  readonly #answers = new Map<string, object | null | undefined>();

  constructor(
    private readonly catalog: Catalog,
    private readonly getClass: DeserializerOptions['getClass'],
  ) {}

  /** Whatever `getClass` answers must still be an entity of the ORM. */
  planNamed(name: string): Plan | undefined {
    const owner = classOf(this.#answers.get(name) ?? name);
    return typeof owner === 'string' ? this.catalog.byName(owner) : this.catalog.byClass(owner);
  }

  *learn(inputs: readonly unknown[]): Steps<void> {
    if (!this.getClass) return;
    for (const name of classNamesIn(inputs.map(parsedOrNothing))) {
      if (!this.#answers.has(name)) this.#answers.set(name, yield* wait(this.getClass(name)));
    }
  }
}

/** Bad input is reported when it is read. */
function parsedOrNothing(input: unknown): unknown {
  try {
    return parseInput(input, new Budget(limitsOf()));
  } catch (error) {
    if (error instanceof DumpError) return undefined;
    throw error;
  }
}
