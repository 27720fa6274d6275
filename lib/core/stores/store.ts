/** Holds records, kept dumps and the query cache. Each method may be synchronous or async. */
export interface Store extends Partial<CacheMethods> {
  /** Answers in the order asked, with `null` or `undefined` for a key that it lacks. */
  getMany(keys: readonly string[]): StoreReply | PromiseLike<StoreReply>;
  setMany(entries: readonly (readonly [key: string, value: string])[]): unknown;
  /** As `setMany`, but these keys expire after `ttl` milliseconds. Only a dump with a `ttl` of its own needs it. */
  setManyFor?(entries: readonly (readonly [key: string, value: string])[], ttl: number): unknown;
  /** With `holdFor`, writes to these keys should be ignored for that many milliseconds. */
  deleteMany(keys: readonly string[], options?: { holdFor?: number }): unknown;
}

/**
 * What the query cache needs of a store. A tag is a key that holds a version, or is held by writers, or is missing.
 * The methods' names call a tag a fact.
 */
export interface CacheMethods {
  /** As `getMany`, for entries and tags. A tag that is held may give anything but a version. */
  readCache(keys: readonly string[]): StoreReply | PromiseLike<StoreReply>;
  writeCache(key: string, value: string, ttl: number): unknown;
  /** For each key, atomically: nothing if it is held, else its version, which is `version` if it had none. That lives for `ttl`. */
  claimFacts(keys: readonly string[], version: string, ttl: number): StoreReply | PromiseLike<StoreReply>;
  /** For each key, atomically: removes its version, and adds a hold of this writer for `ttl`, beside those of others. */
  holdFacts(keys: readonly string[], writer: string, ttl: number): unknown;
  /** For each key, atomically: removes its version, and this writer's hold. */
  releaseFacts(keys: readonly string[], writer: string): unknown;
}

export type StoreReply = readonly (string | null | undefined)[];
