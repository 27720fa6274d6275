import { Node } from '../model/graph';
import { keptKey } from '../model/keys';
import type { Steps } from '../steps';
import type { GuardedStore } from '../stores/guarded-store';
import { readStored } from './from-store';
import { outdatedIn } from './own-writes';
import { load, type LoadSettings } from './pipeline';

/** Loads the kept dump under a key, else the record there, else gives `null`. */
export function* loadByKey(key: string, store: GuardedStore, settings: LoadSettings): Steps<unknown> {
  const [kept, record] = yield* store.read([keptKey(key), key]);
  const isOutdated = outdatedIn(settings.em, true);
  const dump = readStored(kept, settings);
  if (dump) return dump.nodes.some(isOutdated) ? null : yield* load(dump, settings);

  const row = readStored(record, settings);
  if (!(row?.root instanceof Node) || row.root.key !== key || isOutdated(row.root)) return null;
  return yield* load(row, { ...settings, followDepth: settings.maxDepth ?? 1 });
}
