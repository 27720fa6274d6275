import { LRUCache } from 'lru-cache';
import { DumpError } from '../errors';
import { checkOptions, count, whole } from '../options';
import type { Store } from './store';
import { DEFAULT_TTL } from './guarded-store';

export interface MemoryStoreOptions {
  /** Past this size, the least recently used records go. Default: 64 MiB. */
  maxBytes?: number;
  /** How long a record lives, in milliseconds, or `Infinity`. Default: one hour. */
  ttl?: number;
}

/** What the cache and the two strings cost for each entry, besides their text. */
const ENTRY_OVERHEAD = 128;

/** One character outside Latin-1 makes V8 take two bytes for each. */
const bytesOf = (text: string): number => (/[\u0100-\uffff]/.test(text) ? 2 * text.length : Buffer.byteLength(text));
const sizeOf = (value: string, key: string): number => bytesOf(value) + bytesOf(key) + ENTRY_OVERHEAD;

/** A store in this process. It holds text, never entities, and needs no cleaning by hand. */
export class MemoryStore implements Store {
  readonly #records: LRUCache<string, string>;
  /** Until when each key ignores writes, oldest first. Apart from the records, so that none can push a hold out. */
  readonly #holds = new Map<string, number>();
  /** The writers that hold each tag of the query cache. */
  readonly #writers = new Map<string, Set<string>>();

  constructor(options: MemoryStoreOptions = {}) {
    checkOptions('new MemoryStore()', options, { maxBytes: whole, ttl: count });
    const { maxBytes = 64 * 2 ** 20, ttl = DEFAULT_TTL } = options;
    this.#records = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: sizeOf,
      ttl: ttl === Infinity ? 0 : ttl,
      ttlResolution: 0,
    });
  }

  /** The number of records, kept dumps, and keys of the query cache. */
  get size(): number {
    this.#records.purgeStale();
    return this.#records.size;
  }

  getMany(keys: readonly string[]): (string | undefined)[] {
    return keys.map((key) => this.#records.get(key));
  }

  /** Refuses a batch that would push its own first entries out. */
  setMany(entries: readonly (readonly [key: string, value: string])[]): void {
    this.setManyFor(entries, this.#records.ttl);
  }

  setManyFor(entries: readonly (readonly [key: string, value: string])[], ttl: number): void {
    const sizes = entries.map(([key, value]) => sizeOf(value, key));
    if (sizes.reduce((sum, size) => sum + size, 0) > this.#records.maxSize) {
      throw new DumpError(
        'STORE_FAILED',
        `This is more than the MemoryStore holds. Raise its maxBytes (${this.#records.maxSize}).`,
      );
    }
    const now = performance.now();
    this.#release(now);
    entries.forEach(([key, value], index) => {
      if ((this.#holds.get(key) ?? 0) <= now) this.#records.set(key, value, { size: sizes[index], ttl });
    });
  }

  deleteMany(keys: readonly string[], { holdFor }: { holdFor?: number } = {}): void {
    const now = performance.now();
    this.#release(now);
    for (const key of keys) {
      this.#records.delete(key);
      if (!holdFor) continue;
      const until = Math.max(now + holdFor, this.#holds.get(key) ?? 0);
      this.#holds.delete(key);
      this.#holds.set(key, until);
    }
  }

  readCache(keys: readonly string[]): (string | undefined)[] {
    return this.getMany(keys);
  }

  writeCache(key: string, value: string, ttl: number): void {
    this.#records.set(key, value, { ttl });
  }

  claimFacts(keys: readonly string[], version: string, ttl: number): (string | undefined)[] {
    return keys.map((key) => {
      if (this.#writers.has(key)) return undefined;
      const own = this.#records.get(key) ?? version;
      this.#records.set(key, own, { ttl });
      return own;
    });
  }

  /** A writer can't die apart from this store, so its hold needs no expiry. */
  holdFacts(keys: readonly string[], writer: string): void {
    for (const key of keys) {
      this.#records.delete(key);
      this.#writers.set(key, (this.#writers.get(key) ?? new Set<string>()).add(writer));
    }
  }

  releaseFacts(keys: readonly string[], writer: string): void {
    for (const key of keys) {
      this.#records.delete(key);
      const writers = this.#writers.get(key);
      writers?.delete(writer);
      if (writers?.size === 0) this.#writers.delete(key);
    }
  }

  /** Removes everything, holds included. */
  clear(): void {
    this.#records.clear();
    this.#holds.clear();
    this.#writers.clear();
  }

  #release(now: number): void {
    for (const [key, until] of this.#holds) {
      if (until > now) return;
      this.#holds.delete(key);
    }
  }
}
