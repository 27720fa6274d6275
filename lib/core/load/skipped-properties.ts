import type { Configuration } from '@mikro-orm/core';
import { quote } from '../errors';
import { logWarning } from '../orm/manager/context';

/** Input can name any number of properties, and the log must not grow with it. */
const MOST_WARNINGS = 1000;

/** Makes the `skipped` of a load's settings, which warns once for each property. */
export function warnOfSkipped(config: Configuration): (owner: string, name: string) => void {
  const warned = new Set<string>();
  return (owner, name) => {
    const property = quote(`${owner}.${name}`);
    if (warned.has(property) || warned.size >= MOST_WARNINGS) return;
    warned.add(property);
    logWarning(config, `A dump has the property ${property}, which is not mapped or is excluded. It was skipped.`);
  };
}
