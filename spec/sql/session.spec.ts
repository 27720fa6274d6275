import { expect } from 'chai';
import { Client } from '../../lib/database/orm/client';
import { Session } from '../../lib/database/orm/session';

/** The errors of a text that starts with `!`, which the server refuses, and with `~`, which the client gives up on. */
const ERRORS = { '!': { severity: 'ERROR', sqlState: '42000' }, '~': {} };

/**
 * Gives, for each text, the tables whose writes may commit with it, and `+` if it leaves a transaction open. A single
 * letter stands for a write to that table, and `*` in the result for a write to any.
 */
async function follow(dialect, texts) {
  const client = new Client(dialect);
  let committing;
  client.writeListeners.add(({ target = '*' }) => ({
    isImmediate: false,
    addTo(transaction) {
      const tables = new Set();
      const beforeCommit = async () => tables.forEach((table) => committing.add(table));
      transaction.join(client, () => ({ tables, beforeCommit })).tables.add(target);
    },
  }));
  const session = new Session({ dialect, clients: new Set([client]) }, async () => []);
  const steps = [];
  for (const text of texts) {
    committing = new Set();
    const sql = text.replace(/^[!~]/, '').replace(/(?<=^|; )([a-c])\b/g, 'update $1 set x = 1');
    const error = ERRORS[text[0]];
    await session
      .run({ sql, params: [] }, () => (error ? Promise.reject(error) : Promise.resolve()))
      .catch((thrown) => expect(thrown).to.equal(error));
    steps.push([...committing].sort().join('') + (session.isOpen ? '+' : ''));
  }
  return steps;
}

describe("A connection's session tells what may commit, on", () => {
  for (const [dialect, texts, expected] of [
    ['postgresql', 'a | select 1 | !b', 'a |  | b'],
    ['postgresql', 'begin | a | b | commit | c', '+ | + | + | ab | c'],
    ['postgresql', 'begin | a | rollback', '+ | + | '],
    ['postgresql', 'begin; a; commit; b; begin; c | commit', 'abc+ | bc'],
    ['postgresql', 'begin | a | commit and chain | b | rollback', '+ | + | a+ | + | '],
    ['postgresql', 'begin | a | ~select 1 | commit', '+ | + | + | a'],
    ['postgresql', 'begin | a | ~commit | rollback', '+ | + | a+ | a'],
    ['postgresql', 'begin | a | !commit | b', '+ | + | a | b'],
    ['postgresql', 'begin | a | ~rollback | commit', '+ | + | + | *'],
    ['postgresql', '~begin | a | rollback', '+ | a+ | a'],
    ['postgresql', 'commit', '*'],
    ['sqlite', 'savepoint s | a | savepoint t | release t | release s', '+ | + | + | + | a'],
    ['sqlite', 'begin | savepoint s | a | release s | !commit | commit', '+ | + | + | + | a+ | a'],
    ['mysql', 'begin | a | begin | rollback', '+ | + | a+ | '],
    ['mysql', 'begin | a | lock tables b read | b | rollback', '+ | + | a+ | b+ | ab'],
    ['mysql', 'begin | a | !b | c | rollback', '+ | + | + | c+ | abc'],
    ['mysql', 'set autocommit = 0 | a | commit | b | set autocommit = 1 | c', '+ | + | a+ | + | b | c'],
    ['mysql', 'call p() | a | commit | b', '* | a | *a | b'],
  ]) {
    it(`${dialect}: ${texts}`, async () => {
      expect((await follow(dialect, texts.split(' | '))).join(' | ')).to.equal(expected);
    });
  }
});

describe('A transaction knows the tables that it has written', () => {
  const long = `update b set note = '${'x'.repeat(20_000)}'`;
  for (const [name, texts, expected] of [
    ['after no write', ['select 1'], ''],
    ['after short writes', ['update a set x = 1', 'insert into "C" (x) values (1)'], 'ac'],
    ['after a long write', ['update a set x = 1', long, 'update c set x = 1'], 'abc'],
    ['after a delete, which may cascade', ['delete from a'], 'abcd'],
  ]) {
    it(name, async () => {
      const session = new Session({ dialect: 'postgresql', clients: new Set() }, async () => []);
      for (const sql of ['begin', ...texts]) await session.run({ sql, params: [] }, async () => undefined);
      expect([...'abcd'].filter((table) => session.transaction.mayHaveWritten(table)).join('')).to.equal(expected);
    });
  }
});
