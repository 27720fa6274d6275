import { Reference, ref, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, Book, useLibrary } from '../support/library';
import { IS_V6 } from '../support/orm';

const tag = (__type, __val) => ({ __type, __val });

/** Each value with its exact JSON form. */
const VALUES = [
  ['a string', 'text', 'text'],
  ['null', null, null],
  ['undefined', undefined, { __type: 'undefined' }],
  ['NaN', NaN, tag('number', 'NaN')],
  ['the infinities', [Infinity, -Infinity], [tag('number', 'Infinity'), tag('number', '-Infinity')]],
  ['minus zero', -0, tag('number', '-0')],
  ['a bigint', -(2n ** 70n), tag('bigint', '-1180591620717411303424')],
  ['a date', new Date(1767225600250), tag('datetime', 1767225600.25)],
  ['a date before 1970', new Date(-1), tag('datetime', -0.001)],
  ['the last date', new Date(8.64e15 - 1), tag('datetime', 8639999999999.999)],
  ['a Map', new Map([[1n, { a: undefined }]]), tag('map', [[tag('bigint', '1'), { a: { __type: 'undefined' } }]])],
  ['a Set', new Set([2, 1]), tag('set', [2, 1])],
  ['a Buffer', Buffer.from([0, 255]), tag('buffer', 'AP8=')],
  ['part of a Uint8Array', new Uint8Array([1, 2, 3]).subarray(1), tag('uint8array', 'AgM=')],
  ['a Float32Array', new Float32Array([1]), tag('float32array', 'AACAPw==')],
  ['an ArrayBuffer', new Uint8Array([1]).buffer, tag('arraybuffer', 'AQ==')],
  [
    'an object that looks like a tag',
    tag('model', 1),
    tag('object', [
      ['__type', 'model'],
      ['__val', 1],
    ]),
  ],
  ['an object with a __proto__ key', JSON.parse('{"__proto__":{"a":1}}'), tag('object', [['__proto__', { a: 1 }]])],
  ['an object without a prototype', Object.assign(Object.create(null), { a: 1 }), tag('dictionary', [['a', 1]])],
];

const cycle = { list: [] as object[] };
cycle.list.push(cycle);

const REFUSED = [
  ['a function', { at: [() => 1] }, 'value.at[0]'],
  ['a symbol', { at: Symbol('s') }, 'value.at'],
  ['a symbol key', { at: { [Symbol('s')]: 1 } }, 'value.at'],
  ['an unknown class', { at: new URL('https://example.org') }, 'value.at'],
  ['a subclass of a known one', { at: new (class Day extends Date {})() }, 'value.at'],
  ['a promise', Promise.resolve(), 'value'],
  ['an array with holes', { at: new Array(2) }, 'value.at'],
  ['an array with a property of its own', { at: Object.assign([1, 2], { total: 40 }) }, 'value.at'],
  ['an array with a symbol of its own', { at: Object.assign([], { [Symbol('s')]: 1 }) }, 'value.at'],
  ['a Map with a property of its own', { at: Object.assign(new Map(), { total: 40 }) }, 'value.at'],
  ['a Set with a property of its own', { at: Object.assign(new Set([1]), { total: 40 }) }, 'value.at'],
  ['a Date with a property of its own', [Object.assign(new Date(0), { zone: 'CET' })], 'value[0]'],
  ['a Buffer with a property of its own', [Object.assign(Buffer.from('ab'), { name: 'a.txt' })], 'value[0]'],
  ['an ArrayBuffer with a property of its own', [Object.assign(new ArrayBuffer(1), { name: 'a' })], 'value[0]'],
  ['a cycle of plain objects', cycle, 'value.list[0]'],
];

describe('Beside entities, a payload', () => {
  const lib = useLibrary();
  const load = (text, service = lib.dumps) => service.load(text, { em: lib.fork() });

  for (const [name, value, data] of VALUES) {
    inEachForm(`holds ${name}`, async (write) => {
      const text = await write(lib.dumps, value);
      expect(JSON.parse(text).__val).to.eql(data);
      const copy = await load(text);
      expect(copy).to.eql(value);
      expect(Object.getPrototypeOf(Object(copy))).to.equal(Object.getPrototypeOf(Object(value)));
    });
  }

  for (const [name, value, path] of REFUSED) {
    inEachForm(`refuses ${name}, with its path`, async (write) => {
      expect((await refusal('UNSUPPORTED_VALUE', () => write(lib.dumps, value))).path).to.equal(path);
    });
  }

  inEachForm('holds entities anywhere, Refs as Refs and a Collection as an array', async (write) => {
    const author = await lib.author();
    const bare = wrap(author, true).__em.getReference(Author, 5);
    const copy = await load(
      await write(lib.dumps, { ref: ref(author), books: author.books, map: new Map([[author, new Set([bare])]]) }),
    );
    expect(copy.ref).to.be.instanceOf(Reference);
    expect(copy.books).to.have.ordered.members(copy.ref.unwrap().books.getItems());
    const [other] = copy.map.get(copy.ref.unwrap());
    expect([other.id, wrap(other).isInitialized()]).to.eql([5, false]);
  });

  inEachForm('refuses a Cursor, and points at its items', async (write) => {
    const options = { first: 1, orderBy: { id: 'asc' } };
    const page = await lib.fork().findByCursor(Author, ...(IS_V6 ? [{}, options] : [options]));
    await refusal('UNSUPPORTED_VALUE', () => write(lib.dumps, page), /Dump its items/);
  });

  inEachForm('refuses a collection that is not loaded, and a bad value inside an entity', async (write) => {
    const author = await lib.author(1, ['books']);
    await refusal('UNSUPPORTED_VALUE', () => write(lib.dumps, author.books[0].tags), /not loaded/);
    author.books[1].extra = { call: () => 1 };
    expect((await refusal('UNSUPPORTED_VALUE', () => write(lib.dumps, author))).path).to.equal(
      'Author.books[1].extra.call',
    );
  });

  inEachForm('keeps a value of another type than its property declares', async (write) => {
    const book = Object.assign(await lib.fork().findOne(Book, 1), {
      title: NaN,
      status: 'unheard of',
      text: new Date(1),
    });
    expect(await load(await write(lib.dumps, book))).to.deep.include({
      title: NaN,
      status: 'unheard of',
      text: new Date(1),
    });
  });

  inEachForm('names the property that a page of entities or a column would lose', async (write) => {
    const author = await lib.author();
    await refusal('UNSUPPORTED_VALUE', () => write(lib.dumps, Object.assign([author], { total: 40 })), /"total"/);
    author.born = Object.assign(new Date(0), { zone: 'CET' });
    await refusal('UNSUPPORTED_VALUE', () => write(lib.dumps, author), /Author\.born: .*"zone"/);
  });

  inEachForm('gives advice that works for a command object that holds an entity', async (write) => {
    class Notify {
      constructor(public to) {}
    }
    const command = new Notify([await lib.author()]);
    const codec = {
      name: 'notify',
      matches: (value) => value instanceof Notify,
      encode: ({ to }) => ({ to }),
      decode: ({ to }) => new Notify(to),
    };
    for (const service of [lib.dumps, lib.service({ codecs: [codec] })]) {
      const error = await refusal('UNSUPPORTED_VALUE', () => write(service, command), /\{ \.\.\.command \}/);
      expect(error.message).not.to.contain('add a codec');
    }
    expect((await load(await write(lib.dumps, { ...command }))).to[0]).to.be.instanceOf(Author);
  });

  it('does not tell to list an entity that stands in a column', async () => {
    const author = await lib.author();
    author.books[0].extra = { by: author };
    await refusal('UNSUPPORTED_VALUE', () => lib.dumps.pack(author), /extra\.by: .*Keep its primary key/);
  });

  describe('with codecs', () => {
    const url = {
      name: 'url',
      matches: (value) => value instanceof URL,
      encode: String,
      decode: (text) => new URL(text),
    };
    const iso = {
      name: 'datetime',
      matches: (value) => value instanceof Date,
      encode: (date) => date.toISOString(),
      decode: (text) => new Date(text),
    };

    inEachForm('adds a type and overrides a built-in one, in columns too', async (write) => {
      const service = lib.service({ codecs: [url, iso] });
      const author = Object.assign(await lib.author(), { born: new Date(0) });
      const text = await write(service, [new URL('https://example.org/a'), author]);
      expect(text).to.contain('"1970-01-01T00:00:00.000Z"');
      const [link, copy] = await load(text, service);
      expect([link instanceof URL, link.pathname, copy.born]).to.eql([true, '/a', new Date(0)]);
      await refusal('INVALID_DUMP', () => load(text), /"url"/);
    });

    it('reports a codec that throws, with the cause', async () => {
      const service = lib.service({ codecs: [url] });
      const error = await refusal('INVALID_DUMP', () =>
        load({ __type: 'payload', __v: 1, __val: tag('url', 'no') }, service),
      );
      expect(error.cause).to.be.instanceOf(TypeError);
    });
  });
});
