import { expect } from 'chai';
import { inEachForm } from '../support/forms';
import { useLibrary } from '../support/library';
import { onEachDatabase } from '../support/orm';
import { jsonOf } from '../support/portrait';

const BOM = '\ufeff';
const indented = (text) => JSON.stringify(JSON.parse(text), null, '\t');

const SAVED_AS = {
  'parsed data': JSON.parse,
  'text with a BOM': (text) => BOM + text,
  'indented text with CRLF': (text) => `${indented(text)}\n`.replaceAll('\n', '\r\n'),
  'text that was stringified again': JSON.stringify,
  'UTF-8 bytes': (text) => Buffer.from(text),
  'UTF-8 bytes with a BOM': (text) => new Uint8Array(Buffer.from(BOM + text)),
  'an ArrayBuffer': (text) => new TextEncoder().encode(text).buffer,
  'UTF-16LE bytes': (text) => Buffer.from(BOM + text, 'utf16le'),
  'UTF-16BE bytes': (text) => Buffer.from(BOM + text, 'utf16le').swap16(),
};

onEachDatabase('A dump', (database) => {
  const lib = useLibrary(database);

  const throughJsonb = async (text) =>
    (await lib.orm.em.getConnection().execute('select ?::jsonb::text as text', [text]))[0].text;
  const ways = database === 'SQLite' ? SAVED_AS : { 'jsonb, which reorders keys': throughJsonb };

  for (const [name, save] of Object.entries(ways)) {
    inEachForm(`loads as ${name}`, async (write) => {
      const author = Object.assign(await lib.author(), { name: 'Žofie 猫 🐈' });
      const value = { z: author.books[1], author, a: author };
      const copy = await lib.dumps.load(await save(await write(lib.dumps, value)), { em: lib.fork() });
      expect(jsonOf(copy)).to.eql(jsonOf(value));
      expect([copy.a === copy.author, copy.z === copy.a.books[1]]).to.eql([true, true]);
    });
  }
});
