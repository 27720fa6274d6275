import { limitExceeded } from '../errors';
import type { Limits } from '../types';

/** JSON's escapes and our bookkeeping make a dump at most this many times what was counted for it. */
const MOST_GROWTH = 64;

/** Holds one call to its limits. Bytes are counted from below, so that the count can stop runaway work early. */
export class Budget {
  #bytes = 0;
  #visited = 0;

  constructor(readonly limits: Limits) {}

  spend(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.limits.maxBytes) throw limitExceeded('maxBytes', this.limits.maxBytes);
  }

  /** Counts a second pass over the input. Data that shares its parts can be far larger than the memory it takes. */
  visit(bytes: number): void {
    this.checkSize((this.#visited += bytes));
  }

  checkEntities(count: number): void {
    if (count > this.limits.maxEntities) throw limitExceeded('maxEntities', this.limits.maxEntities);
  }

  checkNesting(depth: number, path: () => string): void {
    if (depth > this.limits.maxNesting) throw limitExceeded('maxNesting', this.limits.maxNesting, path());
  }

  checkSize(bytes: number): void {
    if (bytes > this.limits.maxBytes) throw limitExceeded('maxBytes', this.limits.maxBytes);
  }

  checkText(text: string): void {
    if (text.length * 3 > this.limits.maxBytes) this.checkSize(Buffer.byteLength(text));
  }

  /** Measures a document exactly, if what was counted for it comes near the limit. */
  checkDocument(document: unknown): void {
    if ((this.#bytes + 16) * MOST_GROWTH > this.limits.maxBytes) this.checkText(JSON.stringify(document));
  }
}

/** Values are walked by recursion, which a very high `maxNesting` can take past the end of the stack. */
export function guardStack<T>({ maxNesting }: Limits, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof RangeError && /call stack/.test(error.message)
      ? limitExceeded('maxNesting', maxNesting)
      : error;
  }
}
