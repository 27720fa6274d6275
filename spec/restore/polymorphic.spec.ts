import { expect } from 'chai';
import { DumpService } from '../../lib';
import { isAtLeast, onAllDatabases } from '../support/orm';
import { entity, manyToMany } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { contentsOf } from './contents';

/** Each has rows with the id 1 in two tables, which only the discriminator tells apart. */
const KINDS = {
  'several owners': {
    since: '7.0',
    define() {
      const tags = () => manyToMany(() => Tag, { owner: true, pivotTable: 'links', discriminator: 'thing' });
      const Tag = entity('Tag', {
        posts: manyToMany(() => Post, { mappedBy: 'tags' }),
        films: manyToMany(() => Film, { mappedBy: 'tags' }),
      });
      const Post = entity('Post', { tags: { ...tags(), inversedBy: 'posts' } });
      const Film = entity('Film', { tags: { ...tags(), inversedBy: 'films' } });
      return { Tag, Post, Film };
    },
    columns: 'thing_type, thing_id, tag_id',
    sides: { owning: [['Post', 'Film'], ['tags']], inverse: [['Tag'], ['posts', 'films']] },
  },
  'several targets': {
    since: '7.1',
    define() {
      const Tag = entity('Tag', {
        things: manyToMany(() => [Post, Film], { owner: true, pivotTable: 'links', discriminator: 'thing' }),
      });
      const Post = entity('Post', { tags: manyToMany(() => Tag, { mappedBy: 'things' }) });
      const Film = entity('Film', { tags: manyToMany(() => Tag, { mappedBy: 'things' }) });
      return { Tag, Post, Film };
    },
    columns: 'thing_type, thing_id, tag_id',
    sides: { owning: [['Tag'], ['things']], inverse: [['Post', 'Film'], ['tags']] },
  },
};

const LINKS = ['film 1 2', 'post 1 1', 'post 1 2'];

onAllDatabases('A copy of a polymorphic many-to-many', (database) => {
  const open = useTemporaryOrms();
  for (const [kind, { since, define, columns, sides }] of Object.entries(KINDS)) {
    if (!isAtLeast(since)) continue;

    const prepare = async ([names, populate]) => {
      const schemas = define();
      const db = await open(Object.values(schemas), {}, database);
      const link = `insert into links (${columns}) values`;
      for (const rows of [`tag (note) values ('a'), ('b')`, `post (note) values ('p')`, `film (note) values ('f')`]) {
        await db.execute(`insert into ${rows}`);
      }
      await db.execute(`${link} ('post', 1, 1), ('post', 1, 2), ('film', 1, 2)`);
      const dumps = new DumpService(db.orm);
      const em = db.fork();
      const roots = [];
      for (const name of names) roots.push(...(await em.find(schemas[name], {}, { orderBy: { id: 'asc' } })));
      const dump = await dumps.extract(roots, { populate });
      const links = async () =>
        (await db.execute(`select ${columns} from links`)).map((row) => Object.values(row).join(' ')).sort();
      return {
        ...db,
        dumps,
        em,
        roots,
        link,
        links,
        restore: (more) => dumps.restore(dump, { em: db.fork(), ...more }),
      };
    };

    for (const [side, named] of Object.entries(sides)) {
      it(`keeps the links of ${kind}, from the ${side} side`, async () => {
        const db = await prepare(named);
        const before = await contentsOf(db);
        for (const table of ['links', 'tag', 'post', 'film']) await db.execute(`delete from ${table}`);
        await db.restore({});
        expect(await contentsOf(db)).to.eql(before);
        await db.restore({ existing: 'update' });
        expect(await db.links()).to.eql(LINKS);
        await db.restore({ keys: 'new' });
        expect(await db.links()).to.eql([...LINKS, 'film 2 4', 'post 2 3', 'post 2 4'].sort());
      });
    }

    it(`overwrites the links of ${kind}`, async () => {
      const db = await prepare(sides.owning);
      await db.execute(`${db.link} ('film', 1, 1)`);
      await db.execute(`delete from links where thing_type = 'post' and tag_id = 2`);
      await db.restore({ existing: 'update' });
      expect(await db.links()).to.eql(LINKS);
    });

    it(`clones the links of ${kind}`, async () => {
      const db = await prepare(sides.owning);
      await db.em.persist(await db.dumps.clone(db.roots[1])).flush();
      const added = kind === 'several owners' ? ['film 2 2'] : ['film 1 3', 'post 1 3'];
      expect(await db.links()).to.eql([...LINKS, ...added].sort());
    });
  }
});
