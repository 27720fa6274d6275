import { RequestContext, wrap } from '@mikro-orm/core';
import { expect } from 'chai';
import {
  AsyncDeserializer,
  Deserializer,
  DumpExtension,
  DumpService,
  getDumpService,
  MemoryStore,
  RedisStore,
  Serializer,
} from '../lib';
import { refusal } from './support/failure';
import { Author, useLibrary } from './support/library';
import { jsonOf } from './support/portrait';
import { entity, manyToOne } from './support/schemas';
import { saved, useTemporaryOrms } from './support/temporary';

describe('The service', () => {
  const lib = useLibrary();
  const open = useTemporaryOrms();
  const forkOf = (entity) => wrap(entity, true).__em;

  it("loads into the transaction, else the request's fork, else its own", async () => {
    const own = lib.fork();
    const dumps = new DumpService(own);
    const packed = dumps.pack(await lib.author());
    expect(forkOf(await dumps.load(packed))).to.equal(own);
    await RequestContext.create(lib.orm.em, async () => {
      expect(forkOf(await dumps.load(packed))).to.equal(RequestContext.getEntityManager());
      expect(forkOf(await dumps.load(packed, { em: lib.orm.em }))).to.equal(RequestContext.getEntityManager());
      await lib.fork().transactional(async (inner) => expect(forkOf(await dumps.load(packed))).to.equal(inner));
    });
  });

  it('refuses the global EntityManager, unless the ORM allows it', async () => {
    const packed = lib.dumps.pack(await lib.author());
    await refusal('NO_CONTEXT', () => lib.dumps.load(packed), /orm\.em\.fork\(\)/);
    await refusal('NO_CONTEXT', () => lib.dumps.load(packed, { em: lib.orm.em }));
    const Thing = entity('Thing');
    const db = await open([Thing], { allowGlobalContext: true });
    const dumps = new DumpService(db.orm);
    expect(forkOf(await dumps.load(dumps.pack(await saved(db, Thing, {}))))).to.equal(db.orm.em);
  });

  it('works without promises on a synchronous store, and refuses an async one', async () => {
    const author = await lib.author();
    const dump = lib.dumps.dumpSync(author);
    expect(jsonOf(lib.dumps.loadSync(dump, { em: lib.fork() }))).to.eql(jsonOf(author));
    const fail = () => Promise.reject(new Error('late'));
    const service = lib.service({ store: { getMany: fail, setMany: fail, deleteMany: fail } });
    await refusal('INVALID_OPTIONS', () => service.dumpSync(author), /synchronous/);
    await refusal('INVALID_OPTIONS', () => service.loadSync(dump, { em: lib.fork() }), /synchronous/);
    expect(service.loadSync(service.dumpSync(author, { selfRef: true }), { em: lib.fork() }).name).to.equal('Ada');
  });

  it('takes the state of the moment at which dump is called', async () => {
    const author = await lib.author();
    const pending = lib.dumps.dump(author);
    author.name = 'Later';
    expect((await pending).name).to.equal('Ada');
  });

  it('refuses an entity of another ORM, and a class that is no entity', async () => {
    const Thing = entity('Thing');
    const thing = await saved(await open([Thing]), Thing, {});
    await refusal('UNKNOWN_CLASS', () => lib.dumps.dump({ thing }), /value\.thing: Thing is not an entity of this/);
    await refusal('UNSUPPORTED_VALUE', () => lib.dumps.dump(new (class Stray {})()), /Stray.*"entities"/);
  });

  const MISUSES = {
    'no ORM': [() => new DumpService(undefined), /MikroORM instance/],
    'an ORM that is not awaited': [() => new DumpService(Promise.resolve()), /await/],
    'a misspelt option': [() => lib.service({ maxdepth: 1 }), /no option "maxdepth".*maxDepth/],
    'a depth of zero': [() => lib.service({ maxDepth: 0 }), /whole number/],
    'a flag as text': [() => lib.service({ selfRef: 'yes' }), /true or false/],
    'a key as a default': [() => lib.service({ storeRoot: 'key' }), /only on a call/],
    'a client as the store': [() => lib.service({ store: { get() {} } }), /RedisStore/],
    'an unknown limit': [() => lib.service({ limits: { maxRows: 1 } }), /maxRows/],
    'a codec without decode': [() => lib.service({ codecs: [{ name: 'a', matches() {}, encode() {} }] }), /decode/],
    "a load's option on a dump": [() => lib.dumps.dump(1, { refresh: true }), /dump\(\) has no option/],
    "a dump's option on pack": [() => lib.dumps.pack(1, { storeRoot: true }), /pack\(\) has no option/],
    'an unknown onMissing': [() => lib.dumps.load('', { onMissing: 'skip' }), /'throw' or 'ignore'/],
    'a fork in place of options': [() => lib.dumps.load('', lib.fork()), /\{ em \}/],
    'an ORM in place of a fork': [() => lib.dumps.load('', { em: lib.orm }), /EntityManager/],
    'a number as a key': [() => lib.dumps.loadByKey(1), /string/],
    'a number to evict': [() => lib.dumps.evict(1), /entity/],
    'a list to evict': [() => lib.dumps.evict(['Book:1']), /Spread/],
    'a bad option of the extension': [() => DumpExtension.configure({ stor: 1 }), /"stor"/],
    'a bad option of a store': [() => new MemoryStore({ ttl: -1 }), /ttl/],
    'a URL in place of a client': [() => new RedisStore('redis://127.0.0.1'), /client/],
    'a bad option of the Serializer': [() => new Serializer({ store: 1 }), /"store"/],
    'a Deserializer without a fork': [() => new Deserializer({}), /orm\.em\.fork/],
    'an AsyncDeserializer without options': [() => new AsyncDeserializer(), /options/],
    'an ORM without the extension': [() => getDumpService(lib.orm), /"extensions"/],
  };
  for (const [name, [use, message]] of Object.entries(MISUSES)) {
    it(`refuses ${name}`, () => refusal('INVALID_OPTIONS', use, message));
  }

  describe('as an extension', () => {
    const define = () => {
      const Node = entity('Node', { parent: manyToOne(() => Node, { nullable: true }) });
      return Node;
    };

    it('is one for each ORM, from the ORM or any of its forks', async () => {
      const first = await open([define()], { extensions: [DumpExtension] });
      const second = await open([define()], { extensions: [DumpExtension] });
      expect(getDumpService(first.orm)).to.be.instanceOf(DumpService).and.equal(getDumpService(first.fork()));
      expect(getDumpService(first.orm)).not.to.equal(getDumpService(second.orm));
    });

    it('takes options, and sees flushes from the start', async () => {
      const Node = define();
      const store = new MemoryStore();
      const db = await open([Node], { extensions: [DumpExtension.configure({ store, invalidateOnFlush: true })] });
      const early = db.fork();
      await getDumpService(db.orm).dump(
        await saved(db, Node, { id: 2, parent: { id: 1, note: 'a' } }, { populate: ['parent'] }),
      );
      expect(store.size).to.equal(1);
      early.getReference(Node, 1).note = 'b';
      await early.flush();
      expect(store.size).to.equal(0);
    });
  });

  it('makes a self-contained dump, and warns once, where a store of your own fails or answers wrongly', async () => {
    const store = { getMany: () => [], setMany: () => Promise.reject(new Error('full')), deleteMany() {} };
    const author = await lib.author();
    const service = lib.service({ store });
    for (let round = 0; round < 3; round++) expect((await service.dump(author)).__selfRef).to.equal(true);
    expect(await service.load(await lib.dumps.dump(author), { em: lib.fork() })).to.be.instanceOf(Author);
    expect(lib.warnings.map((warning) => /full|one item for each key/.exec(warning)[0])).to.eql([
      'full',
      'one item for each key',
    ]);
  });
});
