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

export const mochaHooks = { beforeEach: skipKnownDifference, afterAll: [dropDatabase, dropMariaDb] };

process.on('exit', printSkips);
