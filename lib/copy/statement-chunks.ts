/** SQLite takes 500 terms in a compound select, and MySQL's smallest usual packet is 4 MiB. */
export const PER_STATEMENT = { rows: 500, bytes: 1_000_000 };

/** Cuts a list of rows into parts that fit into one statement, both by their number and by the size of their values. */
export function* statementChunksOf<T>(
  items: readonly T[],
  valuesOf = (item: T): unknown => item,
  packetSize = Infinity,
): Iterable<T[]> {
  // A character may take three bytes, and a server's packet may be smaller than usual.
  const mostBytes = Math.min(PER_STATEMENT.bytes, packetSize / 4);
  let chunk: T[] = [];
  let bytes = 0;
  for (const item of items) {
    const size = bytesInSql(valuesOf(item));
    if (chunk.length === PER_STATEMENT.rows || (chunk.length > 0 && bytes + size > mostBytes)) {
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
export function bytesInSql(value: unknown): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 8;
  if (ArrayBuffer.isView(value)) return 2 * value.byteLength;
  let size = 8;
  for (const item of Object.values(value)) size += bytesInSql(item);
  return size;
}
