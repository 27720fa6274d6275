import { DumpError, limitExceeded } from '../errors';
import type { Limits } from '../types';
import { isError } from './built-ins';
import { isPlainObject } from './tags';

/** JSON's escapes and our bookkeeping make a dump at most this many times what was counted for it. */
const MOST_GROWTH = 64;

/** Turning a bigint into text, or back, takes more than linear time. */
export const MOST_DIGITS = 200_000;

export function tooManyDigits(path: string): DumpError {
  return new DumpError(
    'LIMIT_EXCEEDED',
    `A bigint may have ${MOST_DIGITS} digits. Use text or bytes for a larger number.`,
    { path },
  );
}

/** Holds one call to its limits. Bytes are counted from below, so that the count can stop runaway work early. */
export class Budget {
  #bytes = 0;
  #visited = 0;

  constructor(readonly limits: Limits) {}

  get spent(): number {
    return this.#bytes;
  }

  /** Whether what was counted may come to more than the limit, once it is text. */
  get isNearLimit(): boolean {
    return (this.#bytes + 16) * MOST_GROWTH > this.limits.maxBytes;
  }

  spend(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.limits.maxBytes) throw limitExceeded('maxBytes', this.limits.maxBytes);
  }

  /** Counts a second pass over the input. Data that shares its parts can be far larger than the memory it takes. */
  visit(bytes: number): void {
    this.#visited += bytes;
    this.checkSize(this.#visited);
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
    if (this.isNearLimit) this.toText(document);
  }

  /** JSON text within the limit. */
  toText(data: unknown): string {
    try {
      const text = JSON.stringify(data);
      this.checkText(text);
      return text;
    } catch (error) {
      throw isError(error, 'RangeError') && /string length/.test(error.message)
        ? limitExceeded('maxBytes', this.limits.maxBytes)
        : error;
    }
  }

  /** Refuses data that shares its parts so much that it would pass the limit if it were written out. */
  checkShared(data: object): void {
    const sizes = new Map<object, number>();
    const sizeOf = (item: unknown): number => {
      if (typeof item !== 'object' || item === null || !(Array.isArray(item) || isPlainObject(item))) {
        return typeof item === 'string' ? item.length + 2 : 1;
      }
      if (!sizes.has(item)) {
        sizes.set(item, 0).set(
          item,
          Object.values(item).reduce((sum: number, inner) => sum + sizeOf(inner), 1),
        );
      }
      return sizes.get(item)!;
    };
    this.checkSize(this.#bytes + sizeOf(data));
  }
}

/** Values are walked by recursion, which a very high `maxNesting` can take past the end of the stack. */
export function guardStack<T>({ maxNesting }: Limits, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw isError(error, 'RangeError') && /call stack/.test(error.message)
      ? limitExceeded('maxNesting', maxNesting)
      : error;
  }
}
