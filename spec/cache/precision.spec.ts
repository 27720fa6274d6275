import { raw } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { IS_LOWEST, IS_V6, onAllDatabases, openOrm } from '../support/orm';
import { jsonOf } from '../support/portrait';
import { entity, manyToMany, manyToOne, oneToMany, text } from '../support/schemas';

const byId = () => ({ orderBy: { id: 'asc' } });
const alive = { name: 'alive', cond: { deletedAt: null }, default: true };
const deletedAt = () => ({ type: 'Date', nullable: true });
const alias = (columns) => (IS_V6 ? String(columns) : String(columns.id).replace(/\..*/, ''));

function defineBlog() {
  const Writer = entity(class Writer {}, { name: { ...text }, deletedAt: deletedAt() }, { filters: { alive } });
  const Tag = entity(class Tag {}, { name: { ...text } });
  const Post = entity(
    class Post {},
    {
      title: { ...text },
      likes: { type: 'integer', default: 0 },
      rank: { type: 'integer' },
      deletedAt: deletedAt(),
      writer: manyToOne(() => Writer, { deleteRule: 'cascade' }),
      tags: manyToMany(() => Tag, { owner: true, ...byId() }),
      notes: oneToMany(() => Remark, { mappedBy: 'post', ...byId() }),
      twice: { type: 'integer', formula: (columns) => `${alias(columns)}.likes * 2` },
      remarks: {
        type: 'integer',
        lazy: true,
        formula: (columns) => `(select count(*) from remark where remark.post_id = ${alias(columns)}.id)`,
      },
    },
    { filters: { alive } },
  );
  const Remark = entity(class Remark {}, {
    post: manyToOne(() => Post, { deleteRule: 'cascade' }),
    tagId: { type: 'integer', nullable: true },
    tag: manyToOne(() => Tag, { persist: false, nullable: true, fieldName: 'tag_id' }),
  });
  return { Writer, Tag, Post, Remark };
}

const ROWS = {
  writer: `(id, name) values (1, 'ada'), (2, 'ben'), (3, 'cy')`,
  tag: `(id, name) values (1, 'red'), (2, 'blue')`,
  post: `(id, title, \`rank\`, writer_id) values (1, 'one', 1, 1), (2, 'two', 2, 1), (3, 'three', 3, 2), (4, 'four', 4, 2), (6, 'one', 0, 1)`,
  post_tags: '(post_id, tag_id) values (1, 1), (2, 1), (3, 2)',
  remark: '(id, post_id, tag_id) values (1, 1, 1), (2, 3, 2)',
};

const WRITES = {
  'like post 1': (b, em) => em.nativeUpdate(b.Post, 1, { likes: raw('likes + 1') }),
  'like post 4': (b, em) => em.nativeUpdate(b.Post, 4, { likes: 5 }),
  'like post 4 by a query builder': (b, em) => em.qb(b.Post).update({ likes: 5 }).where({ id: 4 }).execute(),
  'like post 4 by SQL': (_b, em) => em.execute('update post set likes = ? where id = ?', [5, 4]),
  'like the posts of a writer': (b, em) => em.nativeUpdate(b.Post, { writer: 1 }, { likes: 5 }),
  'upsert writer 1': (b, em) => em.upsert(b.Writer, { id: 1, note: 'new' }),
  'upsert writer 3': (b, em) => em.upsert(b.Writer, { id: 3, note: 'new' }),
  'move post 4 to the top': (b, em) => em.nativeUpdate(b.Post, 4, { rank: 0 }),
  'retitle post 4': (b, em) => em.nativeUpdate(b.Post, 4, { title: 'other' }),
  'give post 4 the title of 1': (b, em) => em.nativeUpdate(b.Post, 4, { title: 'one' }),
  'add a post': (b, em) => em.insert(b.Post, { id: 5, title: 'five', rank: 0, writer: 2 }),
  'add a writer': (b, em) => em.insert(b.Writer, { id: 4, name: 'di' }),
  'rename writer 2': (b, em) => em.nativeUpdate(b.Writer, 2, { name: 'ada' }),
  'hide writer 1': (b, em) => em.nativeUpdate(b.Writer, 1, { deletedAt: new Date() }),
  'hide post 1': (b, em) => em.nativeUpdate(b.Post, 1, { deletedAt: new Date() }),
  'hide post 4': (b, em) => em.nativeUpdate(b.Post, 4, { deletedAt: new Date() }),
  'hide post 4 by SQL': (_b, em) => em.execute('update post set deleted_at = current_timestamp where id = 4'),
  'bring post 6 back': (b, em) => em.nativeUpdate(b.Post, 6, { deletedAt: null }, { filters: false }),
  'delete post 1': (b, em) => em.nativeDelete(b.Post, 1),
  'delete post 4': (b, em) => em.nativeDelete(b.Post, 4),
  'delete writer 1': (b, em) => em.nativeDelete(b.Writer, 1),
  'tag post 4': async (b, em) => ((await em.findOne(b.Post, 4)).tags.add(em.getReference(b.Tag, 1)), em.flush()),
  'remark on post 1': (b, em) => em.insert(b.Remark, { id: 3, post: 1 }),
  'remark on post 3': (b, em) => em.insert(b.Remark, { id: 3, post: 3 }),
  'move remark 2 to post 1': (b, em) => em.nativeUpdate(b.Remark, 2, { post: 1 }),
  'edit remark 2': (b, em) => em.nativeUpdate(b.Remark, 2, { note: 'new' }),
};

const ROW_4 = ['like post 4', 'like post 4 by a query builder', 'like post 4 by SQL'];
const page = (more = {}) => ({ orderBy: { rank: 'asc' }, limit: 2, ...more });

/** A read, the writes that it outlives, and the writes that change its result. */
const CASES = {
  'a count': [
    (b, em) => em.count(b.Post),
    ['like post 1', 'like the posts of a writer', 'add a writer'],
    ['add a post', 'delete post 4', 'delete writer 1'],
  ],
  'a first page': [
    (b, em) => em.find(b.Post, {}, page({ populate: ['writer', 'tags'] })),
    // Version 6 joins the tags into the search for the page, where they break ties.
    [
      ...ROW_4,
      'retitle post 4',
      'upsert writer 3',
      'add a writer',
      'remark on post 1',
      ...(IS_V6 ? [] : ['tag post 4']),
    ],
    [
      'like post 1',
      'move post 4 to the top',
      'add a post',
      'hide writer 1',
      'upsert writer 1',
      'like the posts of a writer',
    ],
  ],
  'a list, under soft deletes': [
    (b, em) => em.find(b.Post, {}, page()),
    ['hide post 4', 'hide post 4 by SQL'],
    ['hide post 1', 'bring post 6 back'],
  ],
  'a search, under soft deletes': [
    (b, em) => em.find(b.Post, { title: 'one' }, byId()),
    ['hide post 4'],
    ['hide post 1', 'bring post 6 back'],
  ],
  'a count, under soft deletes': [(b, em) => em.count(b.Post), [], ['hide post 4', 'bring post 6 back']],
  'a later page, under soft deletes': [(b, em) => em.find(b.Post, {}, page({ offset: 1 })), [], ['hide post 1']],
  'the deleted rows': [
    (b, em) => em.find(b.Post, { deletedAt: { $ne: null } }, { filters: false, ...byId() }),
    [],
    ['hide post 4', 'bring post 6 back'],
  ],
  'a later page': [
    (b, em) => em.find(b.Post, {}, page({ offset: 1 })),
    ['like post 1', ...ROW_4],
    ['delete post 1', 'add a post'],
  ],
  'a search by a column without an index': [
    (b, em) => em.find(b.Post, { title: 'one' }, byId()),
    ['add a post', 'retitle post 4', ...ROW_4],
    ['give post 4 the title of 1', 'delete writer 1'],
  ],
  'a condition through a foreign key': [
    (b, em) => em.find(b.Post, { writer: { name: 'ada' } }, byId()),
    [...ROW_4, 'add a writer', 'upsert writer 3'],
    ['rename writer 2', 'hide writer 1'],
  ],
  'a condition through a pivot table': [
    (b, em) => em.find(b.Post, { tags: { name: 'red' } }, byId()),
    [...ROW_4, 'remark on post 1'],
    ['tag post 4', 'delete post 1'],
  ],
  'a row with a formula of its own columns': [
    (b, em) => em.findOne(b.Post, 1, { populate: ['notes'] }),
    [...ROW_4, 'add a post', 'delete post 4', 'remark on post 3', 'edit remark 2'],
    ['like post 1', 'remark on post 1'],
  ],
  'a row with a formula that reads another table': [
    (b, em) => em.findOne(b.Post, 1, { populate: ['remarks'] }),
    ['edit remark 2', 'remark on post 3', ...ROW_4],
    ['remark on post 1', 'move remark 2 to post 1'],
  ],
  'a row with a relation that is not persisted': [
    (b, em) => em.findOne(b.Remark, 1, { populate: ['tag'] }),
    ['edit remark 2', 'remark on post 1', 'hide post 4', 'delete post 4'],
    ['delete post 1', 'delete writer 1'],
  ],
  'a count under the filter of a parent': [
    (b, em) => em.count(b.Remark, { post: 1 }),
    ['hide post 4', 'remark on post 3', 'add a post'],
    ['remark on post 1', 'delete post 1', ...(IS_LOWEST ? [] : ['hide post 1'])],
  ],
  'a row that is not there yet': [(b, em) => em.findOne(b.Post, 5), [...ROW_4, 'delete post 4'], ['add a post']],
};

onAllDatabases('A write invalidates what it changes and little else', (database) => {
  let db, blog, dumps;
  before(async () => {
    blog = defineBlog();
    db = await openOrm(database, { entities: Object.values(blog) });
    dumps = new DumpService(db.orm, { cache: true });
  });
  after(() => db?.orm.close(true));

  /** What a cached read gives before and after a write, and how many queries the second takes. */
  async function around(read, write) {
    for (const table of Object.keys(ROWS).reverse()) await db.execute(`delete from ${table}`);
    for (const [table, rows] of Object.entries(ROWS)) {
      await db.execute(`insert into ${table} ${database === 'PostgreSQL' ? rows.replaceAll('`', '') : rows}`);
    }
    await db.fork().nativeUpdate(blog.Post, 6, { deletedAt: new Date() });
    const before = jsonOf(await read(blog, dumps.cached(db.fork())));
    await WRITES[write](blog, db.fork());
    const { result, queries } = await db.watch(() => read(blog, dumps.cached(db.fork())));
    expect(jsonOf(result), write).to.eql(jsonOf(await read(blog, db.fork())));
    return { before, after: jsonOf(result), queries };
  }

  for (const [name, [read, outlives, changedBy]] of Object.entries(CASES)) {
    it(name, async () => {
      for (const write of outlives) expect((await around(read, write)).queries, write).to.eql([]);
      for (const write of changedBy) {
        const { before, after } = await around(read, write);
        expect(after, write).not.to.eql(before);
      }
    });
  }
});
