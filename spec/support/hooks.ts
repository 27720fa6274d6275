import { dropDatabase } from './postgres';
import { printSkips } from './services';

// Mocha lets a rejection that comes after its test pass unseen.
process.on('unhandledRejection', (error) => {
  throw error;
});

export const mochaHooks = { afterAll: dropDatabase };

process.on('exit', printSkips);
