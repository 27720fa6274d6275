import { Type } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { embeddable, embedded, entity, manyToMany, manyToOne, text } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';

class PickyType extends Type {
  override convertToDatabaseValue(value) {
    if (value === 'unwritable') throw new Error('No.');
    return value;
  }
  override convertToJSValue(value) {
    if (value === 'unreadable') throw new Error('No.');
    return value;
  }
  override getColumnType() {
    return 'text';
  }
}

const overwrite = (name, value) => (thing) => Object.defineProperty(thing, name, { value, enumerable: true });

/** What an application may do to an entity that no dump can then hold. */
const MISUSES = [
  ['an array in place of a Collection', overwrite('tags', []), /not a Collection/],
  ['a key in place of a related entity', overwrite('main', 1), /must hold a Tag entity/],
  ['a value that its Type throws on', overwrite('picky', 'unwritable'), /Type failed/],
  ['a managed entity whose key is unset', overwrite('id', undefined), /lacks its primary key/],
  ['an object as a version', overwrite('version', {}), /must be a scalar/],
];

describe('A value that does not suit its mapping', () => {
  const open = useTemporaryOrms();
  async function start() {
    const Tag = entity('Tag');
    const Place = embeddable(class Place {}, { city: { ...text } });
    const Thing = entity('Thing', {
      picky: { type: PickyType, nullable: true },
      version: { type: 'integer', version: true },
      place: embedded(() => Place),
      main: manyToOne(() => Tag, { nullable: true }),
      tags: manyToMany(() => Tag, { owner: true }),
    });
    const db = await open([Thing, Tag, Place]);
    const thing = await saved(db, Thing, { picky: 'fine', place: { city: 'Oslo' } }, { populate: ['tags'] });
    return { ...db, thing, dumps: new DumpService(db.orm) };
  }

  for (const [name, misuse, message] of MISUSES) {
    inEachForm(`is refused by dump: ${name}`, async (write) => {
      const { dumps, thing } = await start();
      misuse(thing);
      await refusal('UNSUPPORTED_VALUE', () => write(dumps, thing), message);
    });
  }

  inEachForm('is refused by load: a value that its Type throws on', async (write) => {
    const { dumps, thing, fork } = await start();
    const dump = (await write(dumps, thing)).replace('"fine"', '"unreadable"');
    await refusal('INVALID_DUMP', () => dumps.load(dump, { em: fork() }), /refused by the property's Type/);
  });

  inEachForm('is refused by load: an unknown variant of an embeddable', async (write) => {
    const { dumps, thing, fork } = await start();
    const dump = (await write(dumps, thing)).replace('"city":', '"__variant":"Cave","city":');
    await refusal('INVALID_DUMP', () => dumps.load(dump, { em: fork() }), /unknown variant "Cave"/);
  });

  it('is refused by dump: a value that its codec throws on', async () => {
    const { orm } = await start();
    const cause = new Error('No.');
    const encode = () => {
      throw cause;
    };
    const codecs = [{ name: 'url', matches: (value) => value instanceof URL, encode, decode: String }];
    const dump = () => new DumpService(orm, { codecs }).pack(new URL('file:///a'));
    expect((await refusal('UNSUPPORTED_VALUE', dump, /codec "url" failed/)).cause).to.equal(cause);
  });

  it('is refused by dump: a collection as a part of a key', async () => {
    const { orm, thing } = await start();
    const dump = () => new DumpService(orm, { attrToKey: { Thing: ['tags'] } }).dump(thing);
    await refusal('INVALID_OPTIONS', dump, /takes columns/);
  });

  it("is refused by cached(): another ORM's EntityManager", async () => {
    const [{ orm }, { fork }] = [await start(), await start()];
    await refusal('INVALID_OPTIONS', () => new DumpService(orm, { cache: true }).cached(fork()), /own ORM/);
  });
});
