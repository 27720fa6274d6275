import { processWide } from '../core/process-wide';

const noted = processWide('advice', () => new WeakMap<Error, string>());

/** Adds a sentence to an error of the database, which keeps its class for the programs that catch it. */
export function noteAdvice(error: Error, advice: string): void {
  error.message += `\n${advice}`;
  noted.set(error, advice);
}

export function adviceIn(error: Error): string | undefined {
  return noted.get(error);
}
