/**
 * The facts of the query cache that each writer holds. Only as many writers commit at once as there are connections, so
 * a list is quicker than a map, which would have to hash each writer's new name.
 */
export class FactHolds {
  readonly all: { readonly writer: string; readonly keys: readonly string[] }[] = [];
  /** The keys of all holds. It is made when a reader asks, and lasts until a hold comes or goes. */
  #keys: Set<string> | undefined;

  has(key: string): boolean {
    return this.all.length > 0 && (this.#keys ??= new Set(this.all.flatMap(({ keys }) => keys))).has(key);
  }

  add(writer: string, keys: readonly string[]): void {
    this.all.push({ writer, keys });
    this.#keys = undefined;
  }

  /** Removes a writer's hold, and gives its keys. */
  take(writer: string): readonly string[] | undefined {
    const { all } = this;
    for (let at = 0; at < all.length; at++) {
      const hold = all[at];
      if (hold.writer !== writer) continue;
      all[at] = all[all.length - 1];
      all.pop();
      this.#keys = undefined;
      return hold.keys;
    }
    return undefined;
  }
}
