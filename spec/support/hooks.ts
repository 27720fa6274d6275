import { dropMariaDb } from './mariadb';
import { dropDatabase } from './postgres';
import { printSkips } from './services';

/** Skips a spec whose oracle is wrong in this run's old version of MikroORM. */
function skipKnownDifference() {
  if (globalThis.ormDifferences?.some((title) => title.test(this.currentTest.fullTitle()))) this.skip();
}

// Mocha lets a rejection that comes after its test pass unseen.
process.on('unhandledRejection', (error) => {
  throw error;
});

/** Fails a run that something keeps alive after its last spec, where it would otherwise hang. */
function watchExit() {
  setTimeout(() => {
    console.error(`The specs are over, but the process still holds: ${process.getActiveResourcesInfo().join(', ')}.`);
    process.exit(1);
  }, 60_000).unref();
}

export const mochaHooks = { beforeEach: skipKnownDifference, afterAll: [dropDatabase, dropMariaDb, watchExit] };

process.on('exit', printSkips);
