import { DumpError, unreadableDump } from '../errors';

/** The format that this release writes, in every form. */
export const VERSION = 1;

export function checkVersion(version: unknown): void {
  if (version === VERSION) return;
  if (typeof version !== 'number') throw unreadableDump('has a format version that is not a number');
  throw new DumpError(
    'UNSUPPORTED_VERSION',
    `The dump has format version ${version}, and this release reads version ${VERSION}. Upgrade mikro-orm-dump where dumps are loaded before you upgrade it where they are made.`,
  );
}
