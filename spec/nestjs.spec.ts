import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { EntityManager, MikroORM, wrap } from '@mikro-orm/core';
import { Transactional } from '@mikro-orm/decorators/legacy';
import { getMikroORMToken, MikroOrmModule } from '@mikro-orm/nestjs';
import { SqliteDriver } from '@mikro-orm/sqlite';
import { Body, Controller, Injectable, Module, Post, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { expect } from 'chai';
import { DumpExtension, DumpService, getDumpService, MemoryStore } from '../lib';
import { DumpModule, getDumpServiceToken, InjectDumpService } from '../lib/nestjs';
import { CountingStore } from './cache/watcher/pair';
import { failureOf, refusal } from './support/failure';
import { entity } from './support/schemas';

const forkOf = (entity) => wrap(entity, true).__em;
const ormModule = (schema, options = {}) =>
  MikroOrmModule.forRoot({ driver: SqliteDriver, dbName: ':memory:', entities: [schema], ...options });

describe('DumpModule', () => {
  let app;
  afterEach(async () => {
    await app?.close();
    app = undefined;
  });

  async function start(metadata) {
    @Module(metadata)
    class AppModule {}
    app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
    await app.listen(0, '127.0.0.1');
  }

  async function post(path, body) {
    const headers = { 'content-type': 'application/json' };
    return (
      await fetch(`${await app.getUrl()}/${path}`, { method: 'POST', headers, body: JSON.stringify(body) })
    ).json();
  }

  /** Makes the ORM's one row, and packs it. */
  async function packedRow(orm, schema) {
    await orm.schema.create();
    await orm.em.fork().insert(schema, { id: 1, note: 'saved' });
    return getDumpService(orm).pack(await orm.em.fork().findOne(schema, 1));
  }

  describe('in requests', () => {
    let Note, packed;

    @Controller()
    class Notes {
      constructor(
        readonly em: EntityManager,
        readonly dumps: DumpService,
      ) {}

      @Post('load')
      async load(@Body() { packed, note }) {
        const copy = Object.assign(await this.dumps.load(packed), { note });
        await sleep(20);
        return { note: copy.note, own: copy === (await this.em.findOne(Note, 1)), fork: forkOf(copy).id };
      }

      @Post('decorated')
      async decorated(@Body() { packed }) {
        return { message: (await failureOf(() => this.decoratedEdit(packed))).message };
      }

      @Post('explicit')
      async explicit(@Body() { packed }) {
        return { message: (await failureOf(() => this.em.transactional(() => this.edit(packed)))).message };
      }

      @Transactional()
      async decoratedEdit(packed) {
        await this.edit(packed);
      }

      async edit(packed) {
        const copy = Object.assign(await this.dumps.load(packed), { note: 'edited' });
        await this.em.flush();
        throw new Error(
          `${forkOf(copy).isInTransaction()} ${(await this.em.execute('select note from note'))[0].note}`,
        );
      }
    }

    beforeEach(async () => {
      Note = entity('Note');
      await start({ imports: [ormModule(Note), DumpModule.forRoot()], controllers: [Notes] });
      packed = await packedRow(app.get(MikroORM), Note);
    });

    it('gives concurrent requests a fork each', async () => {
      const notes = Array.from({ length: 20 }, (_, index) => `note ${index}`);
      const replies = await Promise.all(notes.map((note) => post('load', { packed, note })));
      expect(replies.map(({ note, own }) => own && note)).to.eql(notes);
      expect(new Set(replies.map(({ fork }) => fork)).size).to.equal(20);
    });

    for (const path of ['decorated', 'explicit']) {
      it(`joins a transaction that is ${path}, and is rolled back with it`, async () => {
        expect(await post(path, { packed })).to.eql({ message: 'true edited' });
        expect((await app.get(MikroORM).em.fork().findOne(Note, 1)).note).to.equal('saved');
      });
    }
  });

  describe('forRootAsync', () => {
    const settings = { selfRef: true, store: new MemoryStore() };
    @Injectable()
    class Factory {
      createDumpOptions() {
        return Promise.resolve(settings);
      }
    }
    @Module({ providers: [Factory], exports: [Factory] })
    class SettingsModule {}

    const WAYS = {
      useFactory: {
        imports: [SettingsModule],
        inject: [Factory],
        useFactory: (factory) => factory.createDumpOptions(),
      },
      useClass: { useClass: Factory },
      useExisting: { imports: [SettingsModule], useExisting: Factory },
    };
    for (const [way, options] of Object.entries(WAYS)) {
      it(`takes its options by ${way}`, async () => {
        await start({ imports: [ormModule(entity('Note')), DumpModule.forRootAsync(options)] });
        expect(await app.get(DumpService).dump(1)).to.have.property('__selfRef', true);
      });
    }

    it('refuses bad options at once', async () => {
      await refusal('INVALID_OPTIONS', () => DumpModule.forRootAsync({}), /exactly one/);
      await refusal('INVALID_OPTIONS', () => DumpModule.forRoot({ selfref: true }), /"selfref"/);
    });
  });

  it('provides the service of DumpExtension, and refuses a second set of options', async () => {
    await start({ imports: [ormModule(entity('Note'), { extensions: [DumpExtension] }), DumpModule.forRoot()] });
    const orm = app.get(MikroORM);
    expect(app.get(getDumpServiceToken())).to.equal(getDumpService(orm));

    // It borrows the first application's ORM, since one that fails to start never closes its own.
    const borrowed = {
      module: class Borrowed {},
      global: true,
      providers: [{ provide: MikroORM, useValue: orm }],
      exports: [MikroORM],
    };
    await refusal(
      'INVALID_OPTIONS',
      () => start({ imports: [borrowed, DumpModule.forRoot({ selfRef: true })] }),
      /already/,
    );
  });

  describe('that meets a service of its ORM', () => {
    let orm, provider;
    beforeEach(async () => {
      orm = await MikroORM.init({ driver: SqliteDriver, dbName: ':memory:', entities: [entity('Note')] });
      provider = {
        module: class Borrowed {},
        global: true,
        providers: [{ provide: MikroORM, useValue: orm }],
        exports: [MikroORM],
      };
    });
    afterEach(() => orm.close());

    it('takes undefined for no option', async () => {
      DumpExtension.register(orm);
      await start({ imports: [provider, DumpModule.forRoot({ store: undefined })] });
      expect(app.get(DumpService)).to.equal(getDumpService(orm));
    });

    it('names a second forRoot as the cause', async () => {
      const imports = [provider, DumpModule.forRoot({ selfRef: true }), DumpModule.forRoot({ maxDepth: 2 })];
      await refusal('INVALID_OPTIONS', () => start({ imports }), /another DumpModule/);
    });

    it('names a request-scoped provider as the cause', async () => {
      const providers = [{ provide: 'depth', scope: Scope.REQUEST, useFactory: () => 2 }];
      const module = DumpModule.forRootAsync({
        providers,
        inject: ['depth'],
        useFactory: (maxDepth) => ({ maxDepth }),
      });
      await start({ imports: [provider, module] });
      await app.resolve(DumpService);
      await refusal('INVALID_OPTIONS', () => app.resolve(DumpService), /request-scoped/);
    });
  });

  it("answers from the query cache in each request's own fork", async () => {
    const Note = entity('Note');
    @Controller()
    class Notes {
      readonly #cached;
      constructor(
        readonly em: EntityManager,
        dumps: DumpService,
      ) {
        this.#cached = dumps.cached();
      }

      @Post('read')
      async read() {
        const note = await this.#cached.findOneOrFail(Note, 1);
        return [note.note, forkOf(note) === this.em.getContext()];
      }
    }
    await start({ imports: [ormModule(Note), DumpModule.forRoot({ cache: true })], controllers: [Notes] });
    await packedRow(app.get(MikroORM), Note);
    for (const hits of [0, 1]) {
      expect(await post('read', {})).to.eql(['saved', true]);
      expect(app.get(DumpService).cacheStats()).to.include({ hits, misses: 1 });
    }
  });

  it('delivers what the store is owed when the application shuts down', async () => {
    const Note = entity('Note');
    const store = new CountingStore();
    const orm = await MikroORM.init({ driver: SqliteDriver, dbName: ':memory:', entities: [Note], logger() {} });
    try {
      // The ORM outlives the application, so its own closing delivers nothing.
      const providers = [{ provide: MikroORM, useValue: orm }];
      const borrowed = { module: class Borrowed {}, global: true, providers, exports: [MikroORM] };
      await start({ imports: [borrowed, DumpModule.forRoot({ cache: true, store })] });
      await packedRow(orm, Note);
      store.isDown = true;
      await orm.em.fork().nativeUpdate(Note, 1, { note: 'new' });
      // Only the shutdown gets through, and none of the retries before it.
      const service = app.get(DumpService);
      const close = service.close.bind(service);
      service.close = () => (Object.assign(store, { isDown: false, calls: 0 }), close());
      await app.close();
      expect(store).to.include({ isDown: false, calls: 1 });
    } finally {
      await orm.close();
    }
  });

  it('has a service for each named context', async () => {
    const schemas = { first: entity('First'), second: entity('Second') };
    @Controller()
    class Both {
      constructor(
        @InjectDumpService('first') readonly first,
        @InjectDumpService('second') readonly second,
      ) {}

      @Post('load')
      async load(@Body() packed) {
        const forks = [forkOf(await this.first.load(packed.first)), forkOf(await this.second.load(packed.second))];
        return forks.map((em) => [em.name, em.global]);
      }
    }
    const modules = Object.entries(schemas).flatMap(([contextName, schema]) => [
      ormModule(schema, { contextName, registerRequestContext: false }),
      DumpModule.forRoot({ contextName }),
    ]);
    await start({ imports: [...modules, MikroOrmModule.forMiddleware()], controllers: [Both] });
    const packed = {};
    for (const [name, schema] of Object.entries(schemas))
      packed[name] = await packedRow(app.get(getMikroORMToken(name)), schema);
    expect(await post('load', packed)).to.eql([
      ['first', false],
      ['second', false],
    ]);
  });
});
