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

const suitesWithServer = new WeakSet<object>();

/** Like `before`, and marks the enclosing suite as one that needs a database server, which `npm test` leaves out. */
export function beforeServerSuite(prepare) {
  suitesWithServer.add(before(prepare).parent);
}

/** Marks the enclosing suite as too long for `npm test`. It runs with the suites that need a database server. */
export const takesLong = () => beforeServerSuite(() => {});

/** Takes out the specs that need a database server or, with `needed`, all the others. */
export function keepSpecs(suite, needed: boolean) {
  const isMarked = suitesWithServer.has(suite);
  if (isMarked !== needed) suite.tests.length = 0;
  if (!isMarked) for (const inner of suite.suites) keepSpecs(inner, needed);
  else if (!needed) suite.suites.length = 0;
}
