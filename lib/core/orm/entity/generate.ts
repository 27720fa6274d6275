import { isError } from '../../values/built-ins';

/**
 * Runs code that was made from metadata alone, with these names in scope, and gives what it returns. `undefined` where
 * the runtime forbids generated code.
 */
export function generate<T>(body: string, scope: Record<string, unknown>): T | undefined {
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return (new Function(...Object.keys(scope), `'use strict'; ${body}`) as (...values: unknown[]) => T)(
      ...Object.values(scope),
    );
  } catch (error) {
    if (isError(error, 'EvalError')) return undefined;
    throw error;
  }
}
