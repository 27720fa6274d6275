/** How many primary keys one query asks for. */
const KEYS_PER_QUERY = {
  /** Keys of one column go into an `in (...)` list, and every driver takes a list of this length. */
  simple: 10_000,
  /** Composite keys are joined with `or`, and SQLite refuses an expression that is more than 1,000 levels deep. */
  composite: 250,
};

/** Cuts a list into parts of at most `size` items: `chunksOf([1, 2, 3], 2)` is `[[1, 2], [3]]`. */
export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  const chunks: T[][] = [];
  for (let start = 0; start < items.length; start += size) chunks.push(items.slice(start, start + size));
  return chunks;
}

/** Cuts a list with one item for each primary key into parts that one query can ask for. */
export function queryChunksOf<T>(items: readonly T[], keys: keyof typeof KEYS_PER_QUERY): T[][] {
  return chunksOf(items, KEYS_PER_QUERY[keys]);
}
