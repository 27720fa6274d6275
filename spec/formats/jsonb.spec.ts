import { expect } from 'chai';
import { inEachForm } from '../support/forms';
import { Book, useLibrary } from '../support/library';
import { needsPostgres } from '../support/postgres';
import { entity } from '../support/schemas';
import { DumpService } from '../../lib';
import { useTemporaryOrms } from '../support/temporary';

const TEXTS = ['a\0b', '\ud800', 'x\udc00\ud800', '\\u0000', '😀'];

describe('Text that jsonb refuses', () => {
  needsPostgres();
  const lib = useLibrary('PostgreSQL');
  const open = useTemporaryOrms();
  const throughJsonb = async (text) => (await lib.orm.em.execute('select ?::jsonb as data', [text]))[0].data;

  inEachForm('survives there, in columns, JSON, names and other values', async (write) => {
    for (const text of TEXTS) {
      const book = Object.assign(await lib.fork().findOne(Book, 1), { title: text, extra: { [text]: [text] } });
      const rest = { [text]: new Map([[text, Object.assign(Object.create(null), { [text]: text })]]) };
      const loaded = await lib.dumps.load(await throughJsonb(await write(lib.dumps, { book, rest })), {
        em: lib.fork(),
      });
      expect([loaded.book.title, loaded.book.extra, loaded.rest]).to.eql([text, book.extra, rest]);
    }
  });

  inEachForm('survives there in a key', async (write) => {
    const Page = entity('Page', { path: { type: 'string', primary: true } });
    const db = await open([Page]);
    const [dumps, em] = [new DumpService(db.orm), db.fork()];
    const pages = TEXTS.map((path) => em.map(Page, { path, note: null }));
    const loaded = await dumps.load(await throughJsonb(await write(dumps, [pages, pages])), { em: db.fork() });
    expect(loaded[1].map(({ path }) => path)).to.eql(TEXTS);
  });

  inEachForm('is all that is tagged', async (write) => {
    expect(await write(lib.dumps, TEXTS.slice(3))).not.to.contain('utf16');
  });
});
