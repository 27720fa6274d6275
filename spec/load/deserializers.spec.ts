import { wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import { AsyncDeserializer, Deserializer, Serializer } from '../../lib';
import { refusal } from '../support/failure';
import { Author, Book, useLibrary } from '../support/library';
import { jsonOf } from '../support/portrait';

describe('The Serializer and the Deserializers', () => {
  const lib = useLibrary();

  it('write what the service writes, and keep the records and classes', async () => {
    const [author, serializer] = [await lib.author(), new Serializer()];
    expect(serializer.serialize(author)).to.eql(await lib.dumps.dump(author));
    expect([...serializer.refs.values()]).to.eql(
      lib.store.getMany([...serializer.refs.keys()]).map((text) => JSON.parse(text)),
    );
    expect([serializer.refs.size, serializer.classes.size, serializer.classes.get('Book')]).to.eql([6, 5, Book]);
  });

  it('load through getRef and getClass without a query', async () => {
    const [author, serializer] = [await lib.author(), new Serializer({ attrToKey: { Tag: ['name'] } })];
    const text = JSON.stringify(serializer.serialize(author)).replace('"__class":"Author"', '"__class":"Writer"');
    const getRef = (key) => serializer.refs.get(key);
    const getClass = (name) => (name === 'Writer' ? Author : undefined);
    const { result, queries } = await lib.watch(async () => [
      new Deserializer({ em: lib.fork(), getRef, getClass }).deserialize(text),
      await new AsyncDeserializer({
        em: lib.fork(),
        getRef: async (key) => JSON.stringify(getRef(key)),
        getClass: async (name) => getClass(name),
      }).deserialize(text),
    ]);
    expect([jsonOf(result), queries]).to.eql([jsonOf([author, author]), []]);
  });

  it('recognise a self-contained dump, which leaves no records', async () => {
    const [author, serializer] = [await lib.author(), new Serializer({ selfRef: true })];
    const copy = new Deserializer({ em: lib.fork() }).deserialize(serializer.serialize(author));
    expect([jsonOf(copy), serializer.refs.size]).to.eql([jsonOf(author), 0]);
  });

  it('count from currentDepth', async () => {
    const author = await lib.author();
    const serializer = new Serializer({ selfRef: true, maxDepth: 3 });
    const deserialize = (dump, depth?) => new Deserializer({ em: lib.fork(), maxDepth: 3 }).deserialize(dump, depth);
    for (const copy of [deserialize(serializer.serialize(author, 2)), deserialize(serializer.serialize(author), 2)]) {
      expect([copy.books[0].title, copy.books[0].tags.isInitialized()]).to.eql(['One', false]);
    }
  });

  it('load a record by itself, following its references', async () => {
    const serializer = new Serializer();
    serializer.serialize(await lib.author(2, ['mentor.books.publisher']));
    const getRef = (key) => serializer.refs.get(key);
    const book = new Deserializer({ em: lib.fork(), getRef, maxDepth: 2 }).deserialize(getRef('Book:1'));
    expect([book.author.name, book.publisher.$.name, wrap(book.author.profile).isInitialized()]).to.eql([
      'Ada',
      'North',
      false,
    ]);
  });

  it('ask the database only in the async one', async () => {
    const author = await lib.author();
    const dump = new Serializer().serialize(author);
    await refusal('MISSING_REFERENCE', () => new Deserializer({ em: lib.fork() }).deserialize(dump));
    expect(jsonOf(await new AsyncDeserializer({ em: lib.fork() }).deserialize(dump))).to.eql(jsonOf(author));
    await refusal(
      'INVALID_OPTIONS',
      () => new Deserializer({ em: lib.fork(), getRef: async () => null }).deserialize(dump),
      /AsyncDeserializer/,
    );
  });

  it('take no class from getClass that is not an entity', async () => {
    const packed = lib.dumps.pack(await lib.author());
    await refusal('UNKNOWN_CLASS', () =>
      new Deserializer({ em: lib.fork(), getClass: () => Object }).deserialize(packed),
    );
  });
});
