import { createHash } from 'node:crypto';
import { expect } from 'chai';
import { Dumpable, DumpService, MemoryStore } from '../../lib';
import { embeddable, embedded, entity, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

const SECRET = 'opensesame';
const PIN = 918273645;

/** Notes every key and value that it is given. */
function listeningStore(heard) {
  const store = new MemoryStore();
  for (const method of ['readCache', 'writeCache', 'claimFacts', 'holdFacts', 'releaseFacts']) {
    store[method] = (...args) => {
      heard.push(JSON.stringify(args));
      return MemoryStore.prototype[method].apply(store, args);
    };
  }
  return store;
}

const secrets = () => ({ password: { ...text }, pin: { type: 'integer', nullable: true } });
const excluding = (schema) => Dumpable({ exclude: ['password', 'pin'] })(schema);

/** Each gives the user's class and own properties, any embeddable, and the place of the secrets in a user. */
const PLACES = {
  'a column': () => ({ properties: secrets(), wrap: excluding, at: (values) => values }),
  'a column that a base class excludes': () => {
    const Account = excluding(class Account {});
    return { type: class User extends Account {}, properties: secrets(), at: (values) => values };
  },
  "a column that a schema's class excludes": () => ({
    type: excluding(class User {}),
    properties: secrets(),
    at: (values) => values,
  }),
  'a column that is excluded only after the first cached call': () => ({
    properties: secrets(),
    wrapLater: excluding,
    at: (values) => values,
  }),
  'an embeddable whose base class excludes it': () => {
    const Credentials = excluding(class Credentials {});
    const Login = embeddable(class Login extends Credentials {}, secrets());
    return { properties: { login: embedded(() => Login) }, more: [Login], at: (login) => ({ login }) };
  },
  'an embeddable': () => {
    const Login = excluding(embeddable(class Login {}, secrets()));
    return { properties: { login: embedded(() => Login) }, more: [Login], at: (login) => ({ login }) };
  },
};

describe('The value of an excluded property', () => {
  const open = useTemporaryOrms();

  for (const [place, define] of Object.entries(PLACES)) {
    it(`is cached in the process, and reaches the store by no read and no write, in ${place}`, async () => {
      const { type = 'User', properties, wrap = (schema) => schema, wrapLater, more = [], at } = define();
      const Team = entity('Team', { users: oneToMany(() => User, { mappedBy: 'team' }) });
      const User = wrap(entity(type, { ...properties, team: manyToOne(() => Team) }));
      const Post = entity('Post', { user: manyToOne(() => User, { ref: true }) });
      const db = await open([Team, User, Post, ...more]);
      const heard = [];
      const dumps = new DumpService(db.orm, { cache: { automatic: true }, store: listeningStore(heard) });
      await db.fork().count(Post);
      wrapLater?.(User);
      const em = db.fork();
      em.create(Post, { user: { team: {}, ...at({ password: SECRET, pin: PIN }) } });
      await em.flush();

      const READS = [
        async (fork) => (await fork.findOne(Post, 1)).user.load(),
        async (fork) => (await (await fork.findOne(Team, 1)).users.loadItems())[0],
        async (fork) => (await fork.populate(await fork.findOne(Team, 1), ['users'])).users[0],
        async (fork) => (await fork.findOne(Post, 1, { populate: ['user'] })).user.unwrap(),
        (fork) => fork.findOne(User, at({ password: SECRET })),
        (fork) => fork.findOne(User, at({ pin: PIN })),
        (fork) => fork.createQueryBuilder(User).getSingleResult(),
      ];
      for (const read of [...READS, ...READS]) expect(JSON.stringify(await read(db.fork()))).to.include(SECRET);
      expect(await db.queriesOf(() => Promise.all(READS.map((read) => read(db.fork()))))).to.eql([]);
      await dumps.close();
      const digest = createHash('sha1').update(SECRET).digest('base64url').slice(0, 12);
      expect(heard.join()).to.include('#r#');
      for (const trace of [SECRET, digest, String(PIN)]) expect(heard.join()).not.to.include(trace);
    });
  }

  it('stays in the process if it is a many-to-many, which a statement of its own reads', async () => {
    const Role = entity('Role');
    const User = Dumpable({ exclude: ['roles'] })(entity('User', { roles: manyToMany(() => Role, { owner: true }) }));
    const db = await open([Role, User]);
    const store = new MemoryStore();
    const written = [];
    store.writeCache = (_key, text) => written.push(text);
    const dumps = new DumpService(db.orm, { cache: { automatic: true }, store });
    const em = db.fork();
    em.create(User, { roles: [{ note: SECRET }] });
    await em.flush();
    await db.fork().find(User, {}, { populate: ['roles'], strategy: 'select-in' });
    await dumps.close();
    expect([dumps.cacheStats().misses, written.join().includes(SECRET)]).to.eql([1, false]);
  });
});
