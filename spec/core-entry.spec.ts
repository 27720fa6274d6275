import { expect } from 'chai';
import * as root from '../lib';
import * as core from '../lib/core';
import { failsWith, refusal } from './support/failure';
import { inEachForm } from './support/forms';
import { Author, Book, useLibrary } from './support/library';
import { IS_V6, onEachDatabase } from './support/orm';
import { jsonOf } from './support/portrait';
import { entity } from './support/schemas';
import { saved, useTemporaryOrms } from './support/temporary';

describe('The core entry', () => {
  const lib = useLibrary();
  const open = useTemporaryOrms();

  inEachForm("loads the root entry's dumps, and the other way round", async (write) => {
    const author = await lib.author();
    const small = new core.DumpService(lib.orm, { store: lib.store });
    for (const [writer, reader] of [
      [small, lib.dumps],
      [lib.dumps, small],
    ]) {
      const copy = await reader.load(await write(writer, author), { em: lib.fork(), expect: Author });
      expect(jsonOf(copy)).to.eql(jsonOf(author));
    }
  });

  it('refuses the options and the dumps of features', async () => {
    const dumps = new core.DumpService(lib.orm);
    const book = await lib.fork().findOne(Book, 1);
    const em = lib.fork();
    await refusal('INVALID_OPTIONS', () => new core.DumpService(lib.orm, { cache: true }), /"cache"/);
    await refusal(
      'INVALID_OPTIONS',
      () => core.DumpExtension.configure({ invalidateOnFlush: true }),
      /"invalidateOnFlush"/,
    );
    await refusal(
      'INVALID_OPTIONS',
      () => dumps.pack(book, { byReference: true }),
      /"byReference".* import from "mikro-orm-dump"/,
    );
    await refusal('INVALID_OPTIONS', () => dumps.load(dumps.pack(book), { em, latest: true }), /"latest"/);
    await refusal(
      'INVALID_OPTIONS',
      () => dumps.load(lib.dumps.pack(book, { byReference: true }), { em }),
      /"mikro-orm-dump"/,
    );
  });

  it("finds the service of either extension, where the root entry refuses the core's", async () => {
    const whole = await open([entity('Thing')], { extensions: [root.DumpExtension] });
    const small = await open([entity('Thing')], { extensions: [core.DumpExtension.configure({ maxDepth: 1 })] });
    expect(core.getDumpService(whole.orm)).to.equal(root.getDumpService(whole.orm));
    expect(core.getDumpService(small.fork())).to.be.instanceOf(core.DumpService).and.not.to.have.property('seal');
    await refusal('INVALID_OPTIONS', () => root.getDumpService(small.orm), /mikro-orm-dump\/core/);
  });
});

onEachDatabase('A service', (database) => {
  const open = useTemporaryOrms();
  const methodsOn = (object) => Object.getOwnPropertyNames(object).filter((name) => typeof object[name] === 'function');

  it('of the core entry wraps nothing of the connection, and stores no row of a transaction that rolls back', async () => {
    const Thing = entity('Thing');
    const db = await open([Thing], {}, database);
    await saved(db, Thing, { note: 'saved' });
    const before = methodsOn(db.orm.em.getConnection());
    const dumps = new core.DumpService(db.orm);
    expect(methodsOn(db.orm.em.getConnection())).to.eql(before);

    let thing;
    const work = async (em) => {
      await em.nativeUpdate(Thing, 1, { note: 'uncommitted' });
      thing = await em.findOne(Thing, 1);
      throw new Error('planted');
    };
    await failsWith('planted', () => db.fork().transactional(work));
    await refusal('INVALID_OPTIONS', () => dumps.dump(thing, { storeRoot: true }), /uncommitted/);
    await dumps.dump(await db.fork().findOne(Thing, 1), { storeRoot: true });
    expect((await dumps.loadByKey('Thing:1', { em: db.fork() })).note).to.equal('saved');
  });

  it('of the root entry watches the client only from its first use of the store', async () => {
    const Thing = entity('Thing');
    const db = await open([Thing], {}, database);
    const isWatched = () => methodsOn(db.orm.em.getConnection()).includes(IS_V6 ? 'createKnex' : 'createKysely');
    const dumps = new root.DumpService(db.orm);
    const thing = await saved(db, Thing, {});
    await dumps.load(dumps.pack(thing), { em: db.fork() });
    expect(isWatched()).to.equal(false);
    await dumps.dump(thing);
    expect(isWatched()).to.equal(true);
  });
});
