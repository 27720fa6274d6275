import { expect } from 'chai';
import { Dumpable, DumpService, MemoryStore } from '../../lib';
import { refusal } from '../support/failure';
import { FORMS, inEachForm } from '../support/forms';
import { embeddable, embedded, entity, manyToOne, text } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';

describe('After a deploy', () => {
  const open = useTemporaryOrms();

  /** A post by a user, as the release before maps them unless `post` and `user` say otherwise. */
  async function release({ post = (_User) => ({}), user = {}, store, names = ['Post', 'User'], more = [] }) {
    const defined = (properties) => Object.fromEntries(Object.entries(properties).filter(([, prop]) => prop));
    const User = entity(names[1], defined({ name: { ...text }, age: { type: 'integer', nullable: true }, ...user }));
    const link = () => manyToOne(() => User, { nullable: true });
    const Post = entity(names[0], defined({ title: { ...text }, author: link(), editor: link(), ...post(User) }));
    const db = await open([Dumpable({ name: 'Post' })(Post), Dumpable({ name: 'User' })(User), ...more]);
    const dumps = new DumpService(db.orm, { store });
    return { ...db, Post, User, dumps, load: (text, em = db.fork()) => dumps.load(text, { em }) };
  }

  async function deploy(write, changes, data = {}, before = {}) {
    const store = new MemoryStore();
    const old = await release({ ...before, store });
    const post = await saved(
      old,
      old.Post,
      { title: 'Hi', author: { name: 'Ada', age: 36 }, ...data },
      { populate: ['*'] },
    );
    post.editor = post.author;
    return { text: await write(old.dumps, post), ...(await release({ ...changes, store })) };
  }

  inEachForm('an added property loads as not loaded', async (write) => {
    const {
      text: dump,
      load,
      fork,
      watch,
      warnings,
    } = await deploy(write, { post: () => ({ views: { type: 'integer' } }), user: { email: { ...text } } });
    const em = fork();
    const { result: post, queries } = await watch(() => load(dump, em));
    expect([post.title, post.views, post.author.name, post.author.email, queries, warnings]).to.eql([
      'Hi',
      undefined,
      'Ada',
      undefined,
      [],
      [],
    ]);
  });

  inEachForm('a removed property is skipped, with one warning', async (write) => {
    const { text, load, warnings } = await deploy(write, { user: { age: undefined } });
    for (const post of [await load(text), await load(text)])
      expect([post.author.name, 'age' in post.author]).to.eql(['Ada', false]);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.contain('User.age');
  });

  inEachForm('a removed relation gives up the entity that another one needs', async (write) => {
    const { text, load } = await deploy(write, { post: () => ({ author: undefined }) });
    expect((await load(text)).editor.name).to.equal('Ada');
  });

  inEachForm('a removed class matters only while something refers to it', async (write) => {
    const Topic = entity('Topic');
    const before = { post: () => ({ topic: manyToOne(() => Topic) }), more: [Topic] };
    const { text, load } = await deploy(write, {}, { topic: { note: 'gone' } }, before);
    expect((await load(text)).author.name).to.equal('Ada');
  });

  inEachForm('a property removed from an embeddable is skipped', async (write) => {
    const withMeta = (properties) => {
      const Meta = embeddable(class Meta {}, properties);
      return { post: () => ({ meta: embedded(() => Meta) }), more: [Meta] };
    };
    const {
      text: dump,
      load,
      warnings,
    } = await deploy(
      write,
      withMeta({ a: { ...text } }),
      { meta: { a: 'a', b: 'b' } },
      withMeta({ a: { ...text }, b: { ...text } }),
    );
    expect([{ ...(await load(dump)).meta }, warnings.length]).to.eql([{ a: 'a' }, 1]);
  });

  inEachForm('a renamed class loads under its @Dumpable name', async (write) => {
    const { text, load } = await deploy(write, { names: ['Article', 'Member'] });
    const post = await load(text);
    expect([post.constructor.name, post.author.constructor.name]).to.eql(['Article', 'Member']);
  });

  const MISFITS = {
    'a string that became a number': () => ({ title: { type: 'integer' } }),
    'a string that left its enum': () => ({ title: { type: 'string', enum: true, items: ['Bye'] } }),
    'a column that became a relation': (User) => ({ title: manyToOne(() => User) }),
    'a relation that became a column': () => ({ author: { type: 'integer' } }),
  };
  for (const [name, post] of Object.entries(MISFITS)) {
    inEachForm(`${name} is an invalid dump`, async (write) => {
      const { text, load } = await deploy(write, { post });
      await refusal('INVALID_DUMP', () => load(text), /Post\.(title|author) /);
    });
  }

  inEachForm('a number does not pass for the date that its column became', async (write, form) => {
    const { text, load, execute } = await deploy(write, { user: { age: { type: 'Date', nullable: true } } });
    if (write !== FORMS.references) return refusal('INVALID_DUMP', () => load(text), /Post.author.age is not a date/);
    await execute(`insert into user (id, name, age) values (1, 'From the database', 0)`);
    expect((await load(text)).author.name, form).to.equal('From the database');
  });
});
