const skips = new Set<string>();

/** Skips the suite whose server is missing. Under CI that is a failure. */
export function skipWithout(context, advice: string) {
  if (process.env.CI === 'true') throw new Error(advice);
  skips.add(advice);
  context.skip();
}

export function printSkips() {
  for (const advice of skips) console.log(`Some specs were skipped. ${advice}`);
}
