import { tableFactOf } from '../facts/fact-names';
import { type FactStore, storeKeyOf } from '../facts/fact-store';

/** The tokens that one miss has taken. A fact that a writer held at that time has none. */
export class FillTokens {
  hasFailed = false;
  readonly #tokens = new Map<string, string | null | undefined>();
  #claiming: Promise<void> = Promise.resolve();

  constructor(private readonly store: FactStore) {}

  of(fact: string): string | undefined {
    return this.#tokens.get(fact) ?? undefined;
  }

  /** For a token that the store has just been seen to have. */
  note(fact: string, token: string): void {
    this.#tokens.set(fact, token);
  }

  /** Takes those that it hasn't taken yet. Returns nothing to wait for if there are none. */
  claim(facts: Iterable<string>): Promise<void> | undefined {
    if (this.#missing(facts).length === 0) return undefined;
    // The two statements of a `findAndCount` run side by side.
    return (this.#claiming = this.#claiming.then(async () => {
      const missing = this.#missing(facts);
      const tokens = missing.length > 0 ? await this.#ask(missing) : [];
      tokens?.forEach((token, index) => this.#tokens.set(missing[index], token));
    }));
  }

  /**
   * Takes the rest after the query. Those are good only if their table has not been written since before the query,
   * which the table's own token must show at the same time or later.
   */
  async claimLate(facts: Iterable<string>): Promise<boolean> {
    const late = this.#missing(facts);
    if (late.length === 0) return !this.hasFailed;
    const witnesses = [...new Set(late.map(tableFactOf))];
    const isAtomic = this.store.claimsAtOnce(late.length + witnesses.length);
    const tokens = await this.#ask(isAtomic ? [...late, ...witnesses] : late);
    if (!tokens) return false;
    const areGood = isAtomic
      ? this.#areSame(witnesses, tokens.slice(late.length))
      : await this.#areUnchanged(witnesses);
    if (areGood) late.forEach((fact, index) => this.#tokens.set(fact, tokens[index]));
    return areGood === true;
  }

  /** Whether no write has broken any of them since. `undefined` if the store has failed. */
  areCurrent(): Promise<boolean | undefined> {
    return this.#areUnchanged([...this.#tokens.keys()]);
  }

  async #areUnchanged(facts: readonly string[]): Promise<boolean | undefined> {
    const tokens = await this.store.read(facts.map(storeKeyOf));
    this.hasFailed ||= !tokens;
    return tokens && this.#areSame(facts, tokens);
  }

  #areSame(facts: readonly string[], tokens: readonly unknown[]): boolean {
    return tokens.every((token, index) => token != null && token === this.#tokens.get(facts[index]));
  }

  #missing(facts: Iterable<string>): string[] {
    const missing = new Set<string>();
    for (const fact of this.hasFailed ? [] : facts) if (!this.#tokens.has(fact)) missing.add(fact);
    return [...missing];
  }

  async #ask(facts: readonly string[]): Promise<readonly (string | null | undefined)[] | undefined> {
    const tokens = await this.store.claim(facts);
    this.hasFailed ||= !tokens;
    return tokens;
  }
}
