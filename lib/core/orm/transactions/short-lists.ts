// Each flush makes several lists that hold one item or none. V8 gives an empty array room for 17 on its first `push`,
// which would be a good part of the memory that watching a flush allocates.

/** The empty list that they all start as. */
export const NONE: readonly never[] = [];

/** Adds an item to a list that nobody else holds. Use the result in place of the list. */
export function plus<T>(list: readonly T[], item: T): readonly T[] {
  if (list.length === 0) return [item];
  (list as T[]).push(item);
  return list;
}
