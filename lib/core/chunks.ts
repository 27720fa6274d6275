/** How many primary keys one query asks for. */
const KEYS_PER_QUERY = {
  /** Keys of one column go into an `in (...)` list, and every driver takes a list of this length. */
  simple: 10_000,
  /** Composite keys are joined with `or`, and SQLite refuses an expression that is more than 1,000 levels deep. */
  composite: 250,
};

/** SQLite takes 500 terms in a compound select, and MySQL's smallest usual packet is 4 MiB. */
export const PER_STATEMENT = { rows: 500, bytes: 1_000_000 };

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

/** Cuts a list of rows into parts that fit into one statement, both by their number and by the size of their values. */
export function* statementChunksOf<T>(items: readonly T[], valuesOf = (item: T): unknown => item): Iterable<T[]> {
  let chunk: T[] = [];
  let bytes = 0;
  for (const item of items) {
    const size = bytesInSql(valuesOf(item));
    if (chunk.length === PER_STATEMENT.rows || (chunk.length > 0 && bytes + size > PER_STATEMENT.bytes)) {
      yield chunk;
      chunk = [];
      bytes = 0;
    }
    chunk.push(item);
    bytes += size;
  }
  if (chunk.length > 0) yield chunk;
}

/** An estimate. Binary data counts twice, because a statement spells it in hexadecimal. */
function bytesInSql(value: unknown): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 8;
  if (ArrayBuffer.isView(value)) return 2 * value.byteLength;
  let size = 8;
  for (const item of Object.values(value)) size += bytesInSql(item);
  return size;
}
