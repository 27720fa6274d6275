import { skipIfDeclared } from './differences';
import { dropMariaDb } from './mariadb';
import { mySql } from './mysql';
import { dropDatabase } from './postgres';
import { keepSpecs, printSkips } from './services';

/** `SERVERS=none` runs the specs that need no database server and are not marked as long, and `SERVERS=only` the others. */
function chooseSpecs() {
  const { SERVERS } = process.env;
  if (!SERVERS) return;
  if (!['none', 'only'].includes(SERVERS)) throw new Error(`SERVERS must be "none" or "only", not "${SERVERS}".`);
  keepSpecs(this.test.parent, SERVERS === 'only');
}

// Mocha lets a rejection that comes after its test pass unseen.
process.on('unhandledRejection', (error) => {
  throw error;
});

/** Fails a run that something keeps alive after its last spec, where it would otherwise hang. */
function watchExit() {
  // A worker of a parallel run goes on to another file.
  if (process.env.MOCHA_WORKER_ID) return;
  setTimeout(() => {
    console.error(`The specs are over, but the process still holds: ${process.getActiveResourcesInfo().join(', ')}.`);
    process.exit(1);
  }, 60_000).unref();
}

export const mochaHooks = {
  beforeAll: chooseSpecs,
  beforeEach() {
    skipIfDeclared(this);
  },
  afterAll: [dropDatabase, dropMariaDb, () => mySql.close(), watchExit],
};

process.on('exit', printSkips);
