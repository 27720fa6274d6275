import * as core from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { expect } from 'chai';
import ts from 'typescript';
import { Dumpable, DumpService } from '../../lib';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { IS_V6 } from '../support/orm';
import { embeddable, embedded, entity, text } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';

const OPTIONS = { keyFrom: ['code'], name: 'Named' };
const columns = () => ({ code: { ...text }, secret: { ...text } });

function standard(order) {
  const source = `${order} class Standard${order.indexOf('@E')} { @PrimaryKey({ type: 'integer' }) id; @Property({ type: 'string' }) code; }; return Standard${order.indexOf('@E')};`;
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- version 6 has no such entry
  const scope = { ...require('@mikro-orm/decorators/es'), Dumpable, OPTIONS };
  const code = ts.transpile(source, { target: ts.ScriptTarget.ES2022 });
  return new Function(...Object.keys(scope), code)(...Object.values(scope));
}

const USES = {
  'above @Entity()': () => {
    @Dumpable(OPTIONS)
    @Entity()
    class Above {
      @PrimaryKey({ type: 'integer' }) id;
      @Property({ type: 'string' }) code;
    }
    return Above;
  },
  'below @Entity()': () => {
    @Entity()
    @Dumpable(OPTIONS)
    class Below {
      @PrimaryKey({ type: 'integer' }) id;
      @Property({ type: 'string' }) code;
    }
    return Below;
  },
  'on an EntitySchema': () => Dumpable(OPTIONS)(entity('Plain', columns())),
  'on the class of an EntitySchema': () => entity(Dumpable(OPTIONS)(class Backed {}), columns()),
  'on defineEntity': () =>
    Dumpable(OPTIONS)(
      core.defineEntity({ name: 'Defined', properties: (p) => ({ id: p.integer().primary(), code: p.string() }) }),
    ),
  ...(!IS_V6 && {
    'as a standard decorator above @Entity()': () => standard('@Dumpable(OPTIONS) @Entity()'),
    'as a standard decorator below @Entity()': () => standard('@Entity() @Dumpable(OPTIONS)'),
  }),
};

describe('@Dumpable', () => {
  const open = useTemporaryOrms();

  for (const [use, define] of Object.entries(USES)) {
    if (use === 'on defineEntity' && !core.defineEntity) continue;
    it(`works ${use}, and shows in the metadata`, async () => {
      const Type = define();
      const db = await open([Type], use.includes('standard') ? { metadataProvider: core.MetadataProvider } : {});
      const dumps = new DumpService(db.orm);
      const row = await saved(db, Type, { code: 'x' });
      expect(dumps.keyOf(row)).to.equal('Named:x');
      expect(db.orm.getMetadata(row.constructor).dumpable).to.eql(OPTIONS);
      expect(await dumps.load(dumps.pack(row), { em: db.fork() })).to.be.instanceOf(row.constructor);
    });
  }

  it('is inherited, but for its name', async () => {
    @Dumpable({ keyFrom: ['code'], name: 'Base', exclude: ['secret'] })
    abstract class Coded {
      @PrimaryKey({ type: 'integer' }) id;
      @Property({ type: 'string' }) code;
      @Property({ type: 'string' }) secret;
    }
    @Entity()
    class Heir extends Coded {}
    const db = await open([Heir]);
    const dumps = new DumpService(db.orm);
    const heir = await saved(db, Heir, { code: 'x', secret: 'hush' });
    expect(dumps.keyOf(heir)).to.equal('Heir:x');
    expect(dumps.pack(heir)).not.to.contain('hush');
  });

  inEachForm('keeps excluded properties out, and they load as not loaded', async (write) => {
    const Thing = Dumpable({ exclude: ['secret'] })(entity('Thing', columns()));
    const db = await open([Thing]);
    const dumps = new DumpService(db.orm);
    const text = await write(dumps, Object.assign(await saved(db, Thing, { secret: 'hush' }), { secret: 'edited' }));
    expect(text).not.to.match(/secret|hush|edited/);
    const em = db.fork();
    const copy = await dumps.load(text, { em });
    expect([copy.secret, await db.queriesOf(() => em.flush())]).to.eql([undefined, []]);
    expect((await em.findOne(Thing, 1)).secret).to.equal('hush');
  });

  for (const [options, message] of [
    [{ keyFrom: ['cdoe'] }, /"cdoe".*Pick from/],
    [{ exclude: ['secrte'] }, /"secrte"/],
    [{ exclude: ['id'] }, /can't be excluded/],
  ]) {
    it(`refuses ${JSON.stringify(options)} at first use`, async () => {
      const Thing = Dumpable(options)(entity('Thing', columns()));
      const db = await open([Thing]);
      await refusal('INVALID_OPTIONS', async () => new DumpService(db.orm).dump(await saved(db, Thing, {})), message);
    });
  }

  const BASES = {
    'an abstract schema': { options: { abstract: true }, extend: (schema) => schema },
    'an abstract schema that is named': { options: { abstract: true }, extend: (schema) => schema.meta.className },
    'the root of a single table': { options: { discriminatorColumn: 'kind' }, extend: (schema) => schema },
  };
  for (const [name, { options, extend }] of Object.entries(BASES)) {
    for (const time of ['before', 'after']) {
      it(`excludes in all schemas that extend ${name}, if it is applied ${time} discovery`, async () => {
        const Account = entity('Account', columns(), options);
        const Person = entity('Person', {}, { abstract: true, extends: extend(Account) });
        const Clerk = entity('Clerk', {}, { extends: extend(Person) });
        const Guest = entity(class Guest {}, {}, { extends: extend(Account) });
        if (time === 'before') Dumpable({ exclude: ['secret'] })(Account);
        const db = await open([Account, Person, Clerk, Guest]);
        if (time === 'after') Dumpable({ exclude: ['secret'] })(Account);
        const people = [
          await saved(db, Clerk, { note: 'clerk', secret: 'hush' }),
          await saved(db, Guest, { note: 'guest', secret: 'hush' }),
        ];
        expect(new DumpService(db.orm).pack(people)).to.contain('clerk').and.contain('guest').but.not.contain('hush');
      });
    }
  }

  it('excludes in a schema that extends one which was found in a folder, and so is not listed', async () => {
    const Card = Dumpable({ exclude: ['secret'] })(entity('Card', columns(), { abstract: true }));
    const Visa = entity('Visa', {}, { extends: 'Card' });
    const db = await open([Card, Visa]);
    db.orm.config.set('entities', ['./entities']);
    expect(new DumpService(db.orm).pack(await saved(db, Visa, { secret: 'hush' }))).not.to.contain('hush');
  });

  it('refuses an embeddable that extends one with an exclusion', async () => {
    const Secrets = Dumpable({ exclude: ['secret'] })(embeddable(class Secrets {}, columns(), { abstract: true }));
    const Login = embeddable(class Login {}, {}, { extends: Secrets });
    const User = entity('User', { login: embedded(() => Login) });
    const db = await open([Secrets, Login, User]);
    const user = await saved(db, User, { login: { secret: 'hush' } });
    await refusal('INVALID_OPTIONS', () => new DumpService(db.orm).pack(user), /embeddable takes no "exclude"/);
  });

  it('excludes after discovery in a schema that has no class', async () => {
    const User = entity('User', columns());
    const db = await open([User]);
    Dumpable({ exclude: ['secret'] })(User);
    expect(new DumpService(db.orm).pack(await saved(db, User, { secret: 'hush' }))).not.to.contain('hush');
  });

  describe('applied late', () => {
    const TARGETS = {
      schema: ({ User }) => User,
      class: ({ User }) => User.meta.class,
      'base class': ({ Base }) => Base,
    };
    async function setUp() {
      class Base {}
      const User = entity(class User extends Base {}, columns());
      const Other = entity('Other');
      const db = await open([User, Other]);
      const user = await saved(db, User, { secret: 'hush' });
      return { Base, User, user, other: await saved(db, Other, {}), db, dumps: new DumpService(db.orm) };
    }

    for (const [name, targetIn] of Object.entries(TARGETS)) {
      it(`to a ${name} holds, if only other classes were dumped before`, async () => {
        const app = await setUp();
        app.dumps.pack(app.other);
        Dumpable({ exclude: ['secret'] })(targetIn(app));
        expect(app.dumps.pack(app.user)).not.to.contain('hush');
      });

      it(`to a ${name} that was dumped before has that class refused, and no other`, async () => {
        const app = await setUp();
        const { dumps, user, other, db } = app;
        const before = dumps.pack(user);
        Dumpable({ exclude: ['secret'] })(targetIn(app));
        await refusal('INVALID_OPTIONS', () => dumps.pack([other, user]), /User: Dumpable.* after its first dump/);
        await refusal('INVALID_OPTIONS', () => dumps.load(before, { em: db.fork() }), /after its first dump/);
        expect(dumps.pack(other)).to.contain('Other');
      });
    }

    it('with the same options changes nothing', async () => {
      const { User, user, dumps } = await setUp();
      for (let round = 0; round < 2; round++) {
        Dumpable({ exclude: ['secret'] })(User);
        expect(dumps.pack(user)).not.to.contain('hush');
      }
    });
  });

  it('refuses an exclusion on an embeddable, which would do nothing', async () => {
    class Login {}
    const schema = Dumpable({ exclude: ['secret'] })(embeddable(Login, columns()));
    const Thing = entity('Thing', { login: embedded(() => Login) });
    const db = await open([Thing, schema]);
    const thing = await saved(db, Thing, { login: { secret: 'hush' } });
    await refusal('INVALID_OPTIONS', () => new DumpService(db.orm).pack(thing), /Login\.secret: An embeddable/);
  });

  it('refuses bad options and targets at once', async () => {
    for (const use of [
      () => Dumpable({ keyfrom: [] }),
      () => Dumpable({ keyFrom: 'id' }),
      () => Dumpable(class {}),
      () => Dumpable()({}),
    ]) {
      await refusal('INVALID_OPTIONS', use);
    }
  });

  it('serves two ORMs in one process, also with one class', async () => {
    const Shared = USES['above @Entity()']();
    const dbs = [await open([Shared]), await open([Shared])];
    for (const [index, db] of dbs.entries()) await db.execute(`insert into above (id, code) values (1, 'db${index}')`);
    for (const [index, db] of dbs.entries()) {
      const dumps = new DumpService(db.orm);
      const em = db.fork();
      const copy = await dumps.load(await dumps.dump(await db.fork().findOne(Shared, 1)), { em });
      expect([dumps.keyOf(copy), await db.queriesOf(() => em.flush())]).to.eql([`Named:db${index}`, []]);
      expect(await em.findOne(Shared, 1)).to.equal(copy);
    }
  });
});
