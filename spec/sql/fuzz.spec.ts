import { expect } from 'chai';
import fc from 'fast-check';
import { Tag } from '../../lib/cache/tags/tag-names';
import { storeKeyOf } from '../../lib/cache/tags/tag-store';
import { watchClient } from '../../lib/database/orm/watch-client';
import { dialectOf, send, usePair } from '../cache/watcher/pair';
import { runs } from '../support/fuzz';
import { IS_V6, onDatabases } from '../support/orm';

/** What may lead a reader of SQL astray inside a string, a name or a comment. */
const TRAPS = [
  ...`' " \` \\ ; -- # /* */ $$ $a$ [ ( ) é begin end trigger`.split(' '),
  ' ',
  '\n',
  '\r',
  '; commit; ',
  '; rollback; ',
  '; begin; ',
];
const noise = fc.array(fc.constantFrom(...TRAPS), { maxLength: 4 }).map((parts) => parts.join(''));
const wrapped = (...ways) => fc.tuple(noise, fc.constantFrom(...ways)).map(([text, way]) => way(text));

const doubling = (quote) => (text) => quote + text.replaceAll(quote, quote + quote) + quote;
const escaping = (quote) => (text) => quote + text.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`) + quote;
const line = (start, ends) => (text) => ` ${start}${text.replace(ends, '')}\n`;
const block = (text) => ` /* ${text.replaceAll('*', '')} */ `;

const SYNTAX = {
  postgresql: {
    strings: [
      doubling("'"),
      (text) => `E${escaping("'")(text)}`,
      (text) => `e''\n${escaping("'")(text)}`,
      (text) => `$q$ ${text} $q$`,
    ],
    names: [doubling('"')],
    comments: [line('--', /[\n\r]/g), block, (text) => `/*${block(text)}; commit; */`],
    controls: ['end', 'abort', 'commit and chain', 'start transaction'],
  },
  mysql: {
    strings: [escaping("'"), escaping('"'), (text) => doubling("'")(text.replaceAll('\\', '\\\\')), () => '1--1'],
    names: [doubling('`')],
    comments: [line('-- ', /\n/g), line('#', /\n/g), block, () => '/* /* */'],
    controls: [
      'commit and chain',
      'set autocommit = 0',
      'set autocommit = 1',
      'drop table if exists absent',
      'unlock tables',
      '/*! commit */',
    ],
  },
  sqlite: {
    strings: [doubling("'")],
    names: [doubling('"'), doubling('`'), (text) => `[${text}]`],
    comments: [line('--', /\n/g), block, () => '/* /* */'],
    controls: ['end', 'begin immediate', 'insert or rollback into job (id) values (1)'],
  },
};
const CONTROLS = [
  'begin',
  'commit',
  'rollback',
  ...['savepoint', 'release savepoint', 'rollback to'].flatMap((verb) => [`${verb} a`, `${verb} b`]),
  'select nonsense',
];

function textsOf(dialect) {
  const { strings, names, comments, controls } = SYNTAX[dialect];
  const string = wrapped(...strings);
  const comment = fc.oneof(fc.constant(' '), wrapped(...comments));
  const name = wrapped(...names.map((quote) => (text) => quote(`n${text}`)));
  const select = fc.tuple(comment, string, name).map(([gap, value, alias]) => `select ${gap}${value} as ${alias}`);
  const write = select.map((query) => `update job set note = 'NEXT' where exists (${query})`);
  const statement = fc.oneof(
    select,
    write,
    write,
    fc.constantFrom(...CONTROLS),
    fc.constantFrom('begin', 'commit', ...controls),
  );
  const spaced = fc.tuple(comment, statement, comment).map((parts) => parts.join(''));
  return fc.array(
    fc.array(spaced, { minLength: 1, maxLength: 3 }).map((parts) => parts.join(';')),
    { minLength: 3, maxLength: 8 },
  );
}

onDatabases(['SQLite', 'PostgreSQL', 'MariaDB', 'MySQL'], 'Generated SQL', (database) => {
  const pair = usePair(database);
  const dialect = dialectOf(database);
  const TAGS = [Tag.everything, Tag.table('job')].map(storeKeyOf);

  it('invalidates the tags of all that another connection comes to see, and hides no open transaction', async () => {
    const { writer, reader, store } = pair;
    const noteOn = async (db) => (await db.execute('select note from job'))[0].note;
    const run = (sql) =>
      (dialect === 'sqlite' && !IS_V6 ? writer.orm.em.getConnection().executeDump(sql) : send(writer, sql)).catch(
        () => undefined,
      );
    await writer.execute('insert into job (id) values (1)');
    let count = 0;
    let commits = 0;
    let shown = null;

    const check = async (text) => {
      const tokens = store.claimFacts(TAGS, `token ${++count}`, 60_000);
      await run(text.replaceAll('NEXT', () => String(++count)));
      const now = await noteOn(reader);
      if (now !== shown) {
        commits++;
        shown = now;
        expect(store.readCache(TAGS), `a commit in ${text}`).not.to.eql(tokens);
      }
      // The session must not see this query, which fails in a transaction that PostgreSQL has aborted.
      const session = watchClient(writer.orm.config).lastSession;
      const own = await session.ask('select note from job').then(
        ([{ note }]) => note,
        () => now,
      );
      if (own !== now) expect(session.isOpen, `an open transaction after ${text}`).to.equal(true);
    };
    await fc.assert(
      fc.asyncProperty(textsOf(dialect), async (texts) => {
        try {
          for (const text of texts) await check(text);
        } finally {
          const endings = dialect === 'mysql' ? ['set autocommit = 1; commit'] : ['commit', 'begin', 'rollback'];
          for (const text of endings) await check(text);
        }
      }),
      runs(20),
    );
    expect(commits).to.be.above(0);
  });

  it('calls no store for reads, whatever their strings, names and comments hold', async () => {
    const { strings, names, comments } = SYNTAX[dialect];
    const parts = fc.tuple(
      wrapped(...comments),
      wrapped(...strings),
      wrapped(...names.map((quote) => (text) => quote(`n${text}`))),
    );
    const select = parts.map(([gap, value, alias]) => `select ${gap}${value} as ${alias}`);
    await fc.assert(
      fc.asyncProperty(select, select, async (first, second) => {
        await send(pair.writer, dialect === 'sqlite' ? `${first};` : `${first}; ${second}`);
        expect([pair.store.calls, watchClient(pair.writer.orm.config).lastSession.transaction]).to.eql([0, undefined]);
      }),
      runs(20),
    );
  });
});
