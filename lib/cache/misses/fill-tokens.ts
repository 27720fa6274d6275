import { tableTagOf } from '../tags/tag-names';
import { type TagStore, storeKeyOf } from '../tags/tag-store';

/** The tokens that one miss has taken. A tag that a writer held at that time has none. */
export class FillTokens {
  hasFailed = false;
  readonly #tokens = new Map<string, string | null | undefined>();
  #claiming: Promise<void> = Promise.resolve();

  constructor(private readonly store: TagStore) {}

  of(tag: string): string | undefined {
    return this.#tokens.get(tag) ?? undefined;
  }

  /** For a token that the store has just been seen to have. */
  note(tag: string, token: string): void {
    this.#tokens.set(tag, token);
  }

  /** Takes those that it hasn't taken yet. Returns nothing to wait for if there are none. */
  claim(tags: Iterable<string>): Promise<void> | undefined {
    if (this.#missing(tags).length === 0) return undefined;
    // The two statements of a `findAndCount` run side by side.
    return (this.#claiming = this.#claiming.then(async () => {
      const missing = this.#missing(tags);
      const tokens = missing.length > 0 ? await this.#ask(missing) : [];
      tokens?.forEach((token, index) => this.#tokens.set(missing[index], token));
    }));
  }

  /**
   * Takes the rest after the query. Those are good only if their table has not been written since before the query,
   * which the table's own token must show at the same time or later.
   */
  async claimLate(tags: Iterable<string>): Promise<boolean> {
    const late = this.#missing(tags);
    if (late.length === 0) return !this.hasFailed;
    const witnesses = [...new Set(late.map(tableTagOf))];
    const isAtomic = this.store.claimsAtOnce(late.length + witnesses.length);
    const tokens = await this.#ask(isAtomic ? [...late, ...witnesses] : late);
    if (!tokens) return false;
    const areGood = isAtomic
      ? this.#areSame(witnesses, tokens.slice(late.length))
      : await this.#areUnchanged(witnesses);
    if (areGood) late.forEach((tag, index) => this.#tokens.set(tag, tokens[index]));
    return areGood === true;
  }

  /** Whether no write has invalidated any of them since. `undefined` if the store has failed. */
  areCurrent(): Promise<boolean | undefined> {
    return this.#areUnchanged([...this.#tokens.keys()]);
  }

  async #areUnchanged(tags: readonly string[]): Promise<boolean | undefined> {
    const tokens = await this.store.read(tags.map(storeKeyOf));
    this.hasFailed ||= !tokens;
    return tokens && this.#areSame(tags, tokens);
  }

  #areSame(tags: readonly string[], tokens: readonly unknown[]): boolean {
    return tokens.every((token, index) => token != null && token === this.#tokens.get(tags[index]));
  }

  #missing(tags: Iterable<string>): string[] {
    const missing = new Set<string>();
    for (const tag of this.hasFailed ? [] : tags) if (!this.#tokens.has(tag)) missing.add(tag);
    return [...missing];
  }

  async #ask(tags: readonly string[]): Promise<readonly (string | null | undefined)[] | undefined> {
    const tokens = await this.store.claim(tags);
    this.hasFailed ||= !tokens;
    return tokens;
  }
}
