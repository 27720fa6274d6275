import { isStrings } from '../../core/options';
import type { TagStore } from '../tags/tag-store';
import type { RowEntry } from '../calls/entries';
import { readRows } from './row-text';

/** Releases before 1.3 keep packed graphs under `#q#`. Neither reads the other's entries. */
const storeKeyOf = (key: string): string => `#r#${key}`;

export function share(store: TagStore, key: string, entry: RowEntry, ttl: number): Promise<void> {
  const { madeAt, tags, versions, tables, text } = entry;
  return store.writeEntry(storeKeyOf(key), `${JSON.stringify({ madeAt, tags, versions, tables })}\n${text}`, ttl);
}

/** The store's entry, good or not. One that is damaged, or that is no newer than `known`, counts as none. */
export async function fetchShared(
  store: TagStore,
  key: string,
  known: RowEntry | undefined,
): Promise<RowEntry | undefined> {
  const stored = await store.readEntry(storeKeyOf(key));
  const end = stored?.indexOf('\n') ?? -1;
  if (!stored || end < 0) return undefined;
  try {
    const { madeAt, tags, versions, tables } = JSON.parse(stored.slice(0, end)) as Record<string, unknown>;
    if (!isStrings(tags) || !isStrings(versions) || !isStrings(tables) || tags.length !== versions.length) {
      return undefined;
    }
    if (typeof madeAt !== 'number' || madeAt === known?.madeAt) return undefined;
    const text = stored.slice(end + 1);
    const count = readRows(text).length;
    return { madeAt, tags, versions, tables, text, count, basis: { own: tags, held: [], cascades: [] } };
  } catch {
    return undefined;
  }
}
