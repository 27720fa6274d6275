import { expect } from 'chai';
import { Dumpable, DumpService } from '../../lib';
import { refusal } from '../support/failure';
import { isAtLeast, onAllDatabases } from '../support/orm';
import { entity, manyToMany, manyToOne, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';
import { contentsOf } from './contents';

onAllDatabases('restore(), at its edges', (database) => {
  const open = useTemporaryOrms();

  /** One database with these rows, and the extract of its first class. */
  async function prepare(schemas, rows, options = {}) {
    const db = await open(schemas, {}, database);
    for (const sql of rows) await db.execute(sql.includes(' set ') ? sql : `insert into ${sql}`);
    const dumps = new DumpService(db.orm);
    const dump = await dumps.extract(await db.fork().find(schemas[0], {}), options);
    return { ...db, dumps, restore: (more = {}, input = dump) => dumps.restore(input, { em: db.fork(), ...more }) };
  }

  it('writes what the database gave, and not what hooks make of it', async () => {
    const edit = ({ entity }) => {
      entity.note = `${entity.note}!`;
    };
    const Thing = entity('Thing', {}, { hooks: { onLoad: [edit], beforeCreate: [edit], beforeUpdate: [edit] } });
    const db = await prepare([Thing], [`thing (note) values ('raw')`]);
    expect((await db.restore({ keys: 'new' })).value[0].note).to.equal('raw!');
    await db.restore({ existing: 'update' });
    expect((await contentsOf(db)).thing.map(({ note }) => note)).to.eql(['raw', 'raw']);
  });

  it('refreshes an entity that the fork holds of a deleted row', async () => {
    const Thing = entity('Thing');
    const db = await prepare([Thing], [`thing (note) values ('dumped')`]);
    await db.execute(`update thing set note = 'deleted'`);
    const em = db.fork();
    await em.find(Thing, {});
    await db.execute('delete from thing');
    expect((await db.restore({ em })).value[0].note).to.equal('dumped');
  });

  it('gives a lacking column its default, or names it', async () => {
    const Thing = entity('Thing', { size: { type: 'integer', default: 7 }, name: { type: 'string' } });
    const db = await prepare([Thing], [`thing (size, name) values (1, 'a')`]);
    const packed = async (fields) => db.dumps.pack(await db.fork().findOneOrFail(Thing, 1, { fields }));
    expect((await db.restore({ keys: 'new' }, await packed(['name']))).value).to.include({ id: 2, size: 7 });
    await refusal('INVALID_DUMP', async () => db.restore({ keys: 'new' }, await packed(['size'])), /Thing\.name/);
  });

  it('matches a key that nothing can generate only if keyFrom names it', async () => {
    const define = (name) => entity(name, { code: { type: 'string', primary: true } });
    const plain = await prepare([define('Land')], [`land (code) values ('no')`]);
    await refusal('ROW_EXISTS', () => plain.restore({ keys: 'new', existing: 'skip' }), /keyFrom/);
    await plain.execute('delete from land');
    expect((await plain.restore({ keys: 'new' })).value[0].code).to.equal('no');
    const named = await prepare([Dumpable({ keyFrom: ['code'] })(define('Land'))], [`land (code) values ('no')`]);
    expect(await named.restore({ keys: 'new', existing: 'skip' })).to.include({ skipped: 1 });
  });

  it('writes a NUL character, or names the text if the driver cannot', async () => {
    const Thing = entity('Thing');
    const db = await prepare([Thing], [`thing (note) values ('a')`], {
      mask: (thing) => {
        thing.note = 'a\0b';
      },
    });
    const restore = () => db.restore({ keys: 'new' });
    if (database === 'MariaDB') expect((await restore()).value[0].note).to.equal('a\0b');
    else await refusal('UNSUPPORTED_VALUE', restore, /\.note: .*NUL/);
  });

  it('refuses a natural key that two rows have', async () => {
    const db = await prepare([Dumpable({ keyFrom: ['note'] })(entity('Thing'))], [`thing (note) values ('a')`]);
    await db.execute(`insert into thing (note) values ('a')`);
    await refusal('KEY_CONFLICT', () => db.restore({ keys: 'new', existing: 'update' }), /2 rows/);
  });

  it('follows a plain column that a relation with persist: false reads', async () => {
    const Team = entity('Team');
    const Thing = entity('Thing', { teamId: { type: 'integer' }, team: manyToOne(() => Team, { persist: false }) });
    const db = await prepare([Thing, Team], [`team (note) values ('red')`, 'thing (team_id) values (1)']);
    expect(await db.restore({ keys: 'new' })).to.include({ inserted: 2 });
    expect((await contentsOf(db)).thing.map((row) => row.team_id)).to.eql([1, 2]);
  });

  it('writes a many-to-many from its inverse side', async () => {
    const Tag = entity('Tag', { books: manyToMany(() => Book, { mappedBy: 'tags' }) });
    const Book = entity('Book', { tags: manyToMany(() => Tag, { owner: true, inversedBy: 'books' }) });
    const rows = [
      `tag (note) values ('a')`,
      `book (note) values ('a'), ('b')`,
      'book_tags (book_id, tag_id) values (2, 1)',
    ];
    const db = await prepare([Tag, Book], rows, { populate: ['books'] });
    await db.restore({ keys: 'new' });
    expect((await contentsOf(db)).book_tags).to.eql([
      { book_id: 2, tag_id: 1 },
      { book_id: 3, tag_id: 2 },
    ]);
  });

  it('writes a long chain and many small cycles in a few statements', async () => {
    const Link = entity('Link', { next: manyToOne(() => Link, { nullable: true }) });
    const ids = Array.from({ length: 1200 }, (_, index) => `(${index + 1})`);
    const next =
      'update link set next_id = case when id <= 600 then id + 1 when id % 2 = 1 then id + 1 else id - 1 end';
    const db = await prepare([Link], [`link (id) values ${ids}`, next]);
    const before = await contentsOf(db);
    await db.execute('update link set next_id = null');
    await db.execute('delete from link');
    expect(await db.queriesOf(() => db.restore())).to.have.length.below(20);
    expect(await contentsOf(db)).to.eql(before);
  });

  it('lets a default of the database make new keys', async () => {
    const defaultRaw = { SQLite: '(hex(randomblob(8)))', PostgreSQL: 'md5(random()::text)', MariaDB: '(uuid())' }[
      database
    ];
    const Team = entity('Team', { id: { type: 'string', primary: true, defaultRaw } });
    const Thing = entity('Thing', { team: manyToOne(() => Team) });
    const db = await prepare([Thing, Team], [`team (id, note) values ('t', 'red')`, `thing (team_id) values ('t')`]);
    const [{ team }] = (await db.restore({ keys: 'new' })).value;
    expect([team.id.length > 8, team.note]).to.eql([true, 'red']);
  });

  if (database === 'PostgreSQL') {
    it("keeps a tenant's rows in their schema", async () => {
      const Tag = entity('Tag', {}, { schema: '*' });
      const Thing = entity('Thing', { tags: manyToMany(() => Tag, { owner: true }) }, { schema: '*' });
      const db = await open([Thing, Tag], {}, database);
      await db.execute('drop schema if exists north cascade');
      await db.orm.schema.create({ schema: 'north' });
      await db.execute(
        'insert into north.thing (id) values (4); insert into north.tag (id) values (6); insert into north.thing_tags values (4, 6)',
      );
      const dumps = new DumpService(db.orm);
      const inSchema = (schema) => db.fork({ schema });
      const dump = await dumps.extract(await inSchema('north').findOneOrFail(Thing, 4), { populate: ['tags'] });
      await refusal('SCHEMA_MISMATCH', () => dumps.restore(dump, { em: inSchema('south') }));
      await db.execute('delete from north.thing; delete from north.tag');
      await dumps.restore(dump, { em: inSchema('north') });
      await dumps.restore(dump, { em: db.fork(), keys: 'new' });
      const links = await db.execute('select * from north.thing_tags order by 1');
      await db.execute('drop schema north cascade');
      expect(links.map(Object.values)).to.eql([
        [4, 6],
        [5, 7],
      ]);
    });

    for (const key of [{}, { autoincrement: false, defaultRaw: `nextval('tickets')` }]) {
      it(`moves a sequence that its column doesn't own, mapped by ${Object.keys(key).at(-1) ?? 'default'}`, async () => {
        const Thing = entity('Thing', { id: { type: 'integer', primary: true, ...key } });
        const db = await open([Thing], { keepData: true }, database);
        await db.execute(`drop schema public cascade; create schema public; create sequence tickets;
          create table thing (id int primary key default nextval('tickets'), note text); insert into thing values (40)`);
        const dumps = new DumpService(db.orm);
        const dump = await dumps.extract(await db.fork().find(Thing, {}));
        await db.execute('delete from thing');
        await dumps.restore(dump, { em: db.fork() });
        expect(await db.execute('insert into thing default values returning id')).to.eql([{ id: 41 }]);
      });
    }

    it('keeps a key that is always generated, and never moves a sequence back', async () => {
      const Thing = entity('Thing', { id: { type: 'integer', primary: true, generated: 'identity' } });
      const db = await prepare([Thing], [`thing (note) values ('a')`]);
      await db.execute('delete from thing; alter table thing alter id restart with 50');
      expect((await db.restore()).value[0].id).to.equal(1);
      expect((await db.restore({ keys: 'new' })).value[0].id).to.be.at.least(50);
    });
  }

  // Version 7.0 gives a reference by target key no key at all.
  if (isAtLeast('7.1')) {
    it('gives new keys to polymorphic relations and tables per type, and links by the target key of a matched row', async () => {
      class Pet {}
      const Base = entity(Pet, {}, { inheritance: 'tpt' });
      const Cat = entity(class Cat extends Pet {}, { lives: { type: 'integer' } }, { extends: Base });
      const Post = entity('Post');
      const Team = Dumpable({ keyFrom: ['note'] })(entity('Team', { code: { ...text, unique: true } }));
      const Like = entity('Vote', {
        target: manyToOne(() => [Post, Team]),
        pet: manyToOne(() => Base),
        team: manyToOne(() => Team, { targetKey: 'code' }),
      });
      const db = await prepare(
        [Like, Post, Team, Base, Cat],
        [
          ...[
            `post (note) values ('p')`,
            `team (note, code) values ('t', 'red')`,
            `pet (note) values ('c')`,
            'cat (id, lives) values (1, 9)',
          ],
          `vote (target_type, target_id, pet_id, team_id) values ('post', 1, 1, 'red')`,
        ],
      );
      await db.execute('delete from vote');
      await db.execute(`update team set code = 'blue'`);
      await db.restore({ keys: 'new', existing: 'skip' });
      const { vote, cat } = await contentsOf(db);
      expect(vote[0]).to.include({ target_type: 'post', target_id: 2, pet_id: 2, team_id: 'blue' });
      expect(cat[1]).to.eql({ id: 2, lives: 9 });
    });
  }

  if (database !== 'SQLite') return;
  it('refuses bad options, bad input and a dump that needs the store', async () => {
    const Team = entity('Team');
    const Thing = entity('Thing', { team: manyToOne(() => Team) });
    const db = await prepare([Thing, Team], [`team (note) values ('red')`, 'thing (team_id) values (1)']);
    await refusal('INVALID_OPTIONS', () => db.restore({ keys: 'fresh' }), /'keep' or 'new'/);
    await refusal('INVALID_OPTIONS', () => db.restore({ existing: true }), /'fail', 'skip' or 'update'/);
    await refusal('NO_CONTEXT', () => db.restore({ em: undefined }));
    await refusal('INVALID_DUMP', () => db.restore({}, '{"__type"'));
    const dump = await db.dumps.dump(await db.fork().findOneOrFail(Thing, 1, { populate: ['team'] }));
    await refusal('INVALID_OPTIONS', () => db.restore({}, dump), /Thing\.team: .*not self-contained/);
  });
});
