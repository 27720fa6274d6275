import { LRUCache } from 'lru-cache';
import { isStrings } from '../../options';
import { type Facts, storeKeyOf } from '../facts/fact-store';
import type { BypassReason } from '../types';

/** A packed result, and what it rests on. */
export interface Entry {
  readonly packed: string;
  readonly facts: readonly string[];
  readonly tokens: readonly string[];
  /** The names of the classes to which its query applied filters, if any were active. */
  readonly classes: readonly string[];
  /** In milliseconds since the epoch. */
  readonly expires: number;
}

/** What a process remembers of a call. */
export interface Memory {
  readonly entry?: Entry;
  /** The facts of its last result, even if that was not kept, and their keys in the store. */
  readonly facts: readonly string[];
  readonly keys: readonly string[];
  /** Why its last result could not be cached, which the next one would only find out by a second query. */
  readonly refusal?: BypassReason;
}

const MEMORY_BYTES = 32 * 2 ** 20;

function sizeOf({ entry, facts }: Memory): number {
  return 2 * (entry?.packed.length ?? 0) + facts.reduce((sum, fact) => sum + 4 * fact.length + 160, 400);
}

/** Entries in the store, and the recent ones in this process, for which a hit needs only the facts' tokens. */
export class Entries {
  readonly #memory: LRUCache<string, Memory>;

  constructor(private readonly facts: Facts) {
    this.#memory = new LRUCache({ maxSize: MEMORY_BYTES, sizeCalculation: sizeOf, ttl: facts.ttl });
  }

  recall(key: string): Memory | undefined {
    return this.#memory.get(key);
  }

  remember(key: string, memory: Omit<Memory, 'keys'>): Memory {
    const whole = { ...memory, keys: memory.facts.map(storeKeyOf) };
    this.#memory.set(key, whole);
    return whole;
  }

  /** The entry that is good at this moment, `null` if there is none, or `undefined` if the store has failed. */
  async find(key: string): Promise<Entry | null | undefined> {
    const known = this.recall(key);
    const good = known?.entry && (await this.#check(known));
    if (known?.entry && good !== null) return good;

    const reply = await this.facts.read([`#q#${key}`]);
    const entry = reply && parse(reply[0]);
    if (!entry || entry.tokens.join() === known?.entry?.tokens.join()) return reply && null;
    return this.#check(this.remember(key, { entry, facts: entry.facts }));
  }

  async keep(key: string, entry: Entry): Promise<void> {
    this.remember(key, { entry, facts: entry.facts });
    await this.facts.write(
      `#q#${key}`,
      `${JSON.stringify([entry.expires, entry.facts, entry.tokens, entry.classes])}\n${entry.packed}`,
    );
  }

  async #check({ entry, keys }: Memory): Promise<Entry | null | undefined> {
    if (entry!.expires <= Date.now()) return null;
    const tokens = await this.facts.read(keys);
    return tokens && (tokens.every((token, index) => token === entry!.tokens[index]) ? entry : null);
  }
}

/** A damaged entry is a miss. */
function parse(text: string | null | undefined): Entry | undefined {
  const end = text?.indexOf('\n') ?? -1;
  try {
    const [expires, facts, tokens, classes] = JSON.parse(text!.slice(0, end)) as unknown[];
    const isWhole =
      isStrings(facts) && isStrings(tokens) && isStrings(classes) && facts.length > 0 && facts.length === tokens.length;
    return isWhole && typeof expires === 'number'
      ? { expires, facts, tokens, classes, packed: text!.slice(end + 1) }
      : undefined;
  } catch {
    return undefined;
  }
}
