import { LRUCache } from 'lru-cache';
import { isStrings } from '../../core/options';
import type { StoreReply } from '../../core/stores/store';
import { type TagStore, storeKeyOf } from '../tags/tag-store';
import { digestOf } from '../keys/key-writer';
import type { OrmStatement } from '../orm/read-context';
import type { StatementTags } from '../tags/read-tags';
import type { BypassReason } from '../types';

/** A packed result, and what it rests on. */
export interface Entry {
  readonly packed: string;
  readonly tags: readonly string[];
  readonly tokens: readonly string[];
  /** The classes to which its query applied filters. */
  readonly classes: readonly string[];
  /** In milliseconds since the epoch. */
  readonly expires: number;
}

/** One of the statements that a result was read by, with its rows. */
export interface StatementResult {
  readonly statement: OrmStatement;
  /** Equal for equal statements. `undefined` for one that can't be repeated. */
  readonly key: string | undefined;
  /** Its SQL as the database got it. */
  readonly sent: string;
  readonly result: unknown;
  readonly tags: StatementTags;
  readonly tableTags: readonly string[];
  /** Those of `tags.all`, once they are taken. */
  readonly tokens?: readonly string[];
  readonly expires: number;
}

/** What a process remembers of a call. */
export interface Memory {
  readonly entry?: Entry;
  /** The entry is known to be stale, and is kept to be mended. */
  isStale?: true;
  /** Only for an entry that this process has made. */
  readonly statements?: readonly StatementResult[];
  /** The tags of its last result, even if that was not kept, and their keys in the store. */
  readonly tags: readonly string[];
  readonly keys: readonly string[];
  /** How many of this process's writes the entry has been compared with. */
  time: number;
  /** Why its last result could not be cached, which the next call would only find out by a second query. */
  readonly refusal?: BypassReason;
}

/** A memory as a miss leaves it. */
export type NewMemory = Omit<Memory, 'keys' | 'time'>;

const MEMORY_BYTES = 32 * 2 ** 20;

/** An estimate. A checked graph and the rows of the statements each take a multiple of the packed result's room. */
function sizeOf({ entry, tags, statements = [] }: Memory, key: string): number {
  const texts = key.length + (entry?.packed.length ?? 0) * (statements.length > 0 ? 6 : 4);
  const ofStatements = statements.reduce(
    (sum, { sent, tags }) => sum + 3 * sent.length + 60 * tags.all.length + 600,
    0,
  );
  return 2 * texts + ofStatements + tags.reduce((sum, tag) => sum + 2 * tag.length + 120, 400);
}

/** Entries in the store, and the recent ones in this process, for which a hit needs only the tags' tokens. */
export class Entries {
  readonly #memory: LRUCache<string, Memory>;

  constructor(private readonly store: TagStore) {
    this.#memory = new LRUCache({ maxSize: MEMORY_BYTES, sizeCalculation: sizeOf, ttl: store.ttl, ttlResolution: 0 });
  }

  recall(key: string): Memory | undefined {
    return this.#memory.get(key);
  }

  remember(key: string, memory: NewMemory): Memory {
    const whole = { ...memory, keys: memory.tags.map(storeKeyOf), time: this.store.ownInvalidations.now };
    this.#memory.set(key, whole);
    return whole;
  }

  /** A tag of the entry that this process has invalidated since, if it knows of one. */
  ownBreakOf(memory: Memory): string | undefined {
    const { ownInvalidations } = this.store;
    const at = ownInvalidations.findSince(memory.time, memory.keys);
    memory.time = ownInvalidations.now;
    return at < 0 ? undefined : memory.tags[at];
  }

  /** Whether the entry is good, and what the store has for each of its tags. `undefined` if that has failed. */
  async check({
    entry,
    keys,
  }: Pick<Memory, 'entry' | 'keys'>): Promise<{ isGood: boolean; tokens: StoreReply } | undefined> {
    if (entry!.expires <= Date.now()) return { isGood: false, tokens: [] };
    const tokens = await this.store.read(keys);
    return tokens && { isGood: tokens.every((token, index) => token === entry!.tokens[index]), tokens };
  }

  /** The store's entry, good or not. `null` if it has none, and `undefined` if it has failed. */
  async fetch(key: string): Promise<Entry | null | undefined> {
    const reply = await this.store.read([`#q#${digestOf(key)}`]);
    return reply && (parse(reply[0]) ?? null);
  }

  async share(key: string, { expires, tags, tokens, classes, packed }: Entry): Promise<void> {
    await this.store.write(`#q#${digestOf(key)}`, `${JSON.stringify([expires, tags, tokens, classes])}\n${packed}`);
  }

  clear(): void {
    this.#memory.clear();
  }
}

/** A damaged entry is a miss. */
function parse(text: string | null | undefined): Entry | undefined {
  const end = text?.indexOf('\n') ?? -1;
  if (end < 0) return undefined;
  try {
    const [expires, tags, tokens, classes] = JSON.parse(text!.slice(0, end)) as unknown[];
    const isWhole =
      isStrings(tags) && isStrings(tokens) && isStrings(classes) && tags.length > 0 && tags.length === tokens.length;
    return isWhole && typeof expires === 'number'
      ? { expires, tags, tokens, classes, packed: text!.slice(end + 1) }
      : undefined;
  } catch {
    return undefined;
  }
}
