const skips = new Set<string>();

/** Skips the suite whose server is missing. Under CI that is a failure. */
export function skipWithout(context, advice: string) {
  if (process.env.CI === 'true') throw new Error(advice);
  skipOptional(context, advice);
}

/** The same for a server that Debian doesn't have, and that CI therefore can't count on. */
export function skipOptional(context, advice: string) {
  skips.add(advice);
  context.skip();
}

export function printSkips() {
  for (const advice of skips) console.log(`Some specs were skipped. ${advice}`);
}
