/** Makes choices from a list of generated numbers. Once those run out, it takes the first of each list. */
export class Dice {
  #used = 0;

  constructor(private readonly numbers: readonly number[]) {}

  below(limit: number) {
    return (this.numbers[this.#used++] ?? 0) % limit;
  }

  /** `undefined` for an empty list. */
  pick(list) {
    return list[this.below(Math.max(list.length, 1))];
  }

  /** Up to `most` different items, in any order. */
  some(list, most: number) {
    const count = list.length > 0 ? this.below(most + 1) : 0;
    return [...new Set(Array.from({ length: count }, () => this.pick(list)))];
  }
}
