import { isDeepStrictEqual as same } from 'node:util';

/** The rules of `latest`, on three states of the tables. Gives the merged state, the conflicts, and whether a row is missing. */
export function merged(base, ours, theirs, winner) {
  const state = structuredClone(theirs);
  const conflicts = [];
  let isMissing = false;

  for (const entity of Object.keys(base)) {
    for (const key of new Set([...Object.keys(base[entity]), ...Object.keys(ours[entity])])) {
      const before = base[entity][key];
      const mine = ours[entity][key];
      const current = state[entity][key];
      const oursWins = (property) => {
        conflicts.push(`${entity} ${key} ${property}`);
        return winner === 'ours';
      };

      if (!before) {
        state[entity][key] = mine;
      } else if (!mine) {
        if (current && (current.basket === before.basket || oursWins('basket'))) delete state[entity][key];
      } else if (!current) {
        isMissing ||= !same(mine, before);
      } else {
        for (const name of Object.keys(before)) {
          current[name] = mergedValue(name, before[name], mine[name], current[name], oursWins);
        }
      }
    }
  }
  return { state, conflicts, isMissing };
}

function mergedValue(name, base, ours, theirs, oursWins) {
  if (name === 'labels') return withEdits(base, ours, theirs).sort();
  if (name === 'stops' && same(withEdits(base, ours, base), ours)) return withEdits(base, ours, theirs);
  if (same(ours, base) || same(ours, theirs)) return theirs;
  return same(theirs, base) || oursWins(name) ? ours : theirs;
}

/** A list after the removals and additions that lead from `base` to `ours`. */
function withEdits(base, ours, list) {
  const kept = list.filter((item) => ours.includes(item) || !base.includes(item));
  return [...kept, ...ours.filter((item) => !base.includes(item) && !list.includes(item))];
}
