import { expect } from 'chai';
import { refusal } from '../support/failure';
import { FORMS, inEachForm } from '../support/forms';
import { Tag, useLibrary } from '../support/library';

const nested = (levels) => JSON.parse('['.repeat(levels) + ']'.repeat(levels));
const withOwn = (object, name, value) => Object.defineProperty(object, name, { value, enumerable: true });

/** Values that are wrong for the root's property, in any form. */
const VALUES = [
  ['a number for a string', 'title', 7],
  ['null for a required column', 'title', null],
  ['an object for a string', 'title', { $ne: null }],
  ['a value outside its enum', 'status', 'lost'],
  ['an operator in place of a key', 'id', { $gt: 0 }],
  ['an operator passed off as an exact value', 'id', { __type: 'as-is', __val: { $gt: 0 } }],
  ['text for a key', 'id', '1 or 1=1'],
  ['an unknown tag', 'extra', { __type: 'money', __val: 1 }],
  ['a damaged date', 'extra', { __type: 'datetime', __val: 'today' }],
  ['damaged binary data', 'extra', { __type: 'buffer', __val: '!' }],
  ['a prototype key', 'extra', withOwn({}, '__proto__', { polluted: true })],
  ['text for a relation', 'author', 'Author:1'],
  ['a number for a collection', 'tags', 7],
  ['null for a collection', 'tags', null],
];

const table = (dump, name) => dump.__tables.find((table) => table[0] === name);
const setCell = (dump, name, value) => {
  if (!dump.__tables) return void (dump[name] = value);
  const [, columns, rows] = table(dump, 'Book');
  rows[0][columns.indexOf(name)] = value;
};

/** Damage to the structure, by form. */
const STRUCTURES = {
  references: [
    ['an operator in a listed key', 'INVALID_DUMP', (dump) => (dump.__stored[0].__rows[0].__id = [{ $ne: 0 }])],
    ['a listed key that is no key', 'INVALID_DUMP', (dump) => (dump.__stored[0].__rows[0].__key = 'Author:x')],
    ['a key listed twice', 'INVALID_DUMP', (dump) => dump.__stored[0].__rows.push(dump.__stored[0].__rows[0])],
    ['a damaged list', 'INVALID_DUMP', (dump) => (dump.__stored = {})],
    ['a reference to a row that never was', 'MISSING_REFERENCE', (dump) => (dump.author.__ref = 'Author:99')],
    ['a reference to the wrong class', 'INVALID_DUMP', (dump) => (dump.author = dump.tags[0])],
  ],
  selfRef: [
    ['an unknown root class', 'UNKNOWN_CLASS', (dump) => (dump.__class = 'Object')],
    ['a class named as a prototype key', 'UNKNOWN_CLASS', (dump) => (dump.author.__class = 'constructor')],
    ['a reference to the wrong class', 'INVALID_DUMP', (dump) => (dump.author = dump.tags.pop())],
    ['a model of another class than its reference', 'INVALID_DUMP', (dump) => (dump.author.__val.__class = 'Tag')],
    ['a dangling reference', 'INVALID_DUMP', (dump) => delete dump.author.__val],
    ['a model given twice', 'INVALID_DUMP', (dump) => (dump.__more = [{ ...dump.tags[0].__val, __key: 'Tag:1' }])],
    ['a row under two keys', 'INVALID_DUMP', (dump) => (dump.tags[1].__val.id = 1)],
    ['an item listed twice', 'INVALID_DUMP', (dump) => dump.tags.push({ ...dump.tags[0], __val: undefined })],
    ['no primary key', 'INVALID_DUMP', (dump) => delete dump.id],
    ['no version', 'INVALID_DUMP', (dump) => delete dump.__v],
    ['an unknown note', 'INVALID_DUMP', (dump) => (dump.__admin = true)],
    ['a __proto__ key on a model', 'INVALID_DUMP', (dump) => withOwn(dump, '__proto__', { polluted: true })],
    ['a constructor key on a model', 'INVALID_DUMP', (dump) => (dump.constructor = { prototype: { polluted: true } })],
    ['an operator as a saved key', 'INVALID_DUMP', (dump) => (dump.__was = { id: { $gt: 0 } })],
    ['damaged hints', 'INVALID_DUMP', (dump) => (dump.__hints = [{ populate: [7] }])],
  ],
  packed: [
    ['an unknown class', 'UNKNOWN_CLASS', (dump) => (table(dump, 'Author')[0] = 'Writer')],
    ['a reference to the wrong class', 'INVALID_DUMP', (dump) => setCell(dump, 'author', 0)],
    ['a dangling reference', 'INVALID_DUMP', (dump) => setCell(dump, 'author', 99)],
    ['a dangling root', 'INVALID_DUMP', (dump) => (dump.__val.__val = -1)],
    ['a row given twice', 'INVALID_DUMP', (dump) => dump.__tables.push(table(dump, 'Tag'))],
    ['a short row', 'INVALID_DUMP', (dump) => table(dump, 'Tag')[2][0].pop()],
    ['damaged tables', 'INVALID_DUMP', (dump) => (dump.__tables = [null])],
    ['a __proto__ column', 'INVALID_DUMP', (dump) => (table(dump, 'Tag')[1][1] = '__proto__')],
  ],
};

describe('Bad input', () => {
  const lib = useLibrary();
  const book = async () => (await lib.author(1, ['books.tags'])).books[0];

  async function refused(code, input, service = lib.dumps) {
    const em = lib.fork();
    const { result, queries } = await lib.watch(() => refusal(code, () => service.load(input, { em })));
    expect(em.getUnitOfWork().getIdentityMap().keys(), 'the fork').to.eql([]);
    if (code !== 'MISSING_REFERENCE') expect(queries).to.eql([]);
    expect({}).not.to.have.property('polluted');
    return result;
  }

  async function damaged(write, damage) {
    const dump = JSON.parse(await write(lib.dumps, await book()));
    damage(dump);
    return JSON.stringify(dump);
  }

  for (const [name, property, value] of VALUES) {
    inEachForm(`is refused with its path: ${name}`, async (write) => {
      const error = await refused('INVALID_DUMP', await damaged(write, (dump) => setCell(dump, property, value)));
      expect(error.issues.map(({ path }) => path)).to.include(`Book.${property}`);
    });
  }

  for (const [form, rows] of Object.entries(STRUCTURES)) {
    for (const [name, code, damage] of rows) {
      it(`is refused: ${name} (${form})`, async () => {
        expect((await refused(code, await damaged(FORMS[form], damage))).message).to.match(/\.$/);
      });
    }
  }

  for (const input of [
    undefined,
    null,
    7,
    '',
    'null',
    '{}',
    [],
    {},
    { id: 1 },
    { __v: 1 },
    { __type: 'payload' },
    () => 1,
    Buffer.from([0xc3]),
  ]) {
    it(`is refused: ${JSON.stringify(input) ?? typeof input}`, () => refused('INVALID_DUMP', input));
  }

  inEachForm('is refused wherever its text is cut off', async (write) => {
    const text = await write(lib.dumps, await book());
    for (let end = 0; end < text.length; end += 37) await refused('INVALID_DUMP', text.slice(0, end));
  });

  inEachForm('is refused in a later format version', async (write) => {
    await refused('UNSUPPORTED_VERSION', await damaged(write, (dump) => (dump.__v = 2)));
  });

  it('lists every bad value with its path, and no value', async () => {
    const text = await damaged(FORMS.selfRef, (dump) => {
      dump.status = 'secret';
      dump.author.__val.born = 'secret';
      dump.tags[1].__val.name = ['secret'];
    });
    const error = await refused('INVALID_DUMP', text);
    expect(error.issues.map(({ path }) => path)).to.have.members([
      'Book.status',
      'Book.author.born',
      'Book.tags[1].name',
    ]);
    expect(error.message).not.to.contain('secret');
  });

  for (const [mistake, input, advice] of [
    ['a missing await', () => lib.dumps.dump(1), 'await'],
    ['a cache miss', () => null, 'cache miss'],
    ['an entity', () => new Tag(), 'is an entity'],
    ['a key', () => 'Book:1', 'loadByKey'],
  ]) {
    it(`is named for what it is: ${mistake}`, async () => {
      expect((await refused('INVALID_DUMP', input())).message).to.contain(advice);
    });
  }

  it('is refused as data that contains itself', async () => {
    const dump = await lib.dumps.dump(await book(), { selfRef: true });
    dump.extra = [dump];
    await refused('INVALID_DUMP', dump);
    dump.extra = [];
    dump.extra.push(dump.extra);
    await refused('LIMIT_EXCEEDED', dump);
  });

  for (const limits of [{ maxEntities: 3 }, { maxBytes: 200 }, { maxNesting: 4 }]) {
    inEachForm(`is refused by dump and load past ${Object.keys(limits)}`, async (write) => {
      const value = Object.assign(await book(), { extra: nested(5) });
      const strict = lib.service({ limits });
      await refusal('LIMIT_EXCEEDED', () => write(strict, value), new RegExp(Object.keys(limits)[0]));
      const text = await write(lib.dumps, value);
      await refused('LIMIT_EXCEEDED', text, strict);
      await refused('LIMIT_EXCEEDED', JSON.parse(text), strict);
    });
  }

  inEachForm('loads whatever was dumped just within the limits', async (write) => {
    const value = [new Map([[1, new Set([{ __type: await book() }])]])];
    const text = await write(lib.dumps, value);
    const exact = lib.service({ limits: { maxBytes: Buffer.byteLength(text), maxNesting: 4, maxEntities: 7 } });
    const copy = await exact.load(await write(exact, value), { em: lib.fork() });
    expect([...copy[0].get(1)][0].__type.title).to.equal('One');
  });

  it('is refused at a nesting that would overflow the stack', async () => {
    const text = `{"__type":"payload","__v":1,"__val":${'['.repeat(1e5)}${']'.repeat(1e5)}}`;
    await refused('LIMIT_EXCEEDED', text);
    await refused('LIMIT_EXCEEDED', text, lib.service({ limits: { maxNesting: Infinity } }));
  });
});
