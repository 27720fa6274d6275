import { expect } from 'chai';
import { Dumpable, DumpService } from '../../lib';
import { defineMusic } from '../bench/music';
import { generateRows } from '../bench/rows';
import { contentsOf } from '../restore/contents';
import { refusal } from '../support/failure';
import { Author, Book, idsOf, useLibrary } from '../support/library';
import { onEachDatabase } from '../support/orm';
import { portrait } from '../support/portrait';
import { entity, manyToOne, oneToMany, oneToOne, text } from '../support/schemas';
import { useTemporaryOrms } from '../support/temporary';

onEachDatabase('extract()', (database) => {
  const library = useLibrary(database);
  const load = async (dump) => library.dumps.load(await dump, { em: library.fork() });

  it('brings all that is referred to, with lazy and hidden columns, and no collection that is not named', async () => {
    const book = await load(
      library.service({ includeHidden: false }).extract(await library.fork().findOne(Book, 1, { populate: ['tags'] })),
    );
    expect([book.text, book.author.password, book.author.profile.bio]).to.eql(['long', 'hush', 'first']);
    expect([book.tags.isInitialized(), book.author.books.isInitialized()]).to.eql([false, false]);
    expect((await load(library.dumps.extract(await library.author(5, [])))).mentor.mentor.mentor.mentor.name).to.equal(
      'Ada',
    );
  });

  it('reads saved rows, changes nothing in the fork, and gives the same bytes whatever that holds', async () => {
    const populate = ['books.tags'];
    const plain = await library.dumps.extract({ by: library.fork().getReference(Author, 1) }, { populate });
    await library.execute('update book set status = status where id = 1');
    const em = library.fork();
    const author = await em.findOneOrFail(Author, 1, { populate: ['books.publisher.books'] });
    author.name = 'Edited';
    const before = portrait(author, em);
    expect(JSON.stringify(await library.dumps.extract({ by: author }, { populate }))).to.equal(JSON.stringify(plain));
    expect(portrait(author, em)).to.eql(before);
    expect(idsOf((await load(plain)).by.books[0].tags)).to.eql([1, 2]);
  });

  it('sees the running transaction', async () => {
    await library.fork().transactional(async (em) => {
      await em.nativeUpdate(Author, 1, { name: 'Inside' });
      expect(await library.dumps.extract(em.getReference(Author, 1))).to.include({ name: 'Inside' });
    });
  });

  it('refuses what it cannot extract', async () => {
    const em = library.fork();
    const { dumps } = library;
    const book = em.getReference(Book, 1);
    await refusal('UNSUPPORTED_VALUE', () => dumps.extract(new Book()), /not saved/);
    await refusal('MISSING_REFERENCE', () => dumps.extract(em.getReference(Book, 77)), /"Book:77"/);
    await refusal('INVALID_OPTIONS', () => dumps.extract(book, { populate: ['tag'] }), /"tag"/);
    await refusal('INVALID_OPTIONS', () => dumps.extract(book, { mask: (row) => row.id++ }), /primary key/);
    const repoint = (row) => {
      if (row instanceof Book) row.author = em.getReference(Author, 5);
    };
    await refusal('INVALID_OPTIONS', () => dumps.extract(book, { mask: repoint }), /Book\.author: The mask/);
    await refusal('LIMIT_EXCEEDED', () => library.service({ limits: { maxEntities: 2 } }).extract(book));
  });
});

describe('extract()', () => {
  const open = useTemporaryOrms();

  it('leaves a masked value nowhere, nor a row that the mask has cut off', async () => {
    const Person = entity('Person', {
      email: { ...text },
      shout: { ...text, formula: 'upper(email)' },
      low: { ...text, generated: '(lower(email)) stored' },
      pin: { ...text },
      friend: manyToOne(() => Person, { nullable: true }),
    });
    const db = await open([Dumpable({ keyFrom: ['email'], exclude: ['pin'] })(Person)]);
    await db.execute(
      `insert into person (id, note, email, pin, friend_id) values (1, 'secret', 'secret1', null, null), (2, null, 'secret2', 'secret', 1), (3, null, 'secret3', null, 2)`,
    );
    const mask = async (person) =>
      Object.assign(person, { email: `user${person.id}` }, person.id === 2 && { friend: null });
    const dump = JSON.stringify(await new DumpService(db.orm).extract(await db.fork().findOne(Person, 3), { mask }));
    expect(dump)
      .to.contain('Person:user2')
      .and.not.to.match(/secret|__was|user1/i);
  });

  it('masks a column that an onLoad hook hides in the same way', async () => {
    const hide = (person) => {
      person.note = null;
    };
    const Person = entity('Person', {}, { hooks: { onLoad: [({ entity }) => hide(entity)] } });
    const db = await open([Person]);
    await db.execute(`insert into person (note) values ('secret')`);
    expect(await new DumpService(db.orm).extract(await db.fork().findOne(Person, 1), { mask: hide })).to.include({
      note: null,
    });
    expect(await new DumpService(db.orm).extract(await db.fork().findOne(Person, 1))).to.include({ note: 'secret' });
  });

  it('filters what populate names, and not what is referred to', async () => {
    const options = () => ({ filters: { live: { name: 'live', cond: { note: null }, default: true } } });
    const Team = entity('Team', {}, options());
    const Badge = entity('Badge', { owner: oneToOne(() => Person, { owner: true, inversedBy: 'badge' }) }, options());
    const Person = entity(
      'Person',
      {
        team: manyToOne(() => Team, { nullable: true }),
        boss: manyToOne(() => Person, { nullable: true }),
        staff: oneToMany(() => Person, { mappedBy: 'boss' }),
        badge: oneToOne(() => Badge, { mappedBy: 'owner', nullable: true }),
      },
      options(),
    );
    const db = await open([Person, Team, Badge]);
    await db.execute(`insert into team (id, note) values (1, 'deleted')`);
    await db.execute(
      `insert into person (id, note, team_id, boss_id) values (1, null, 1, null), (2, null, 1, 1), (3, 'deleted', null, 1)`,
    );
    await db.execute(`insert into badge (id, note, owner_id) values (1, 'deleted', 1), (2, null, 2)`);
    const dumps = new DumpService(db.orm);
    const dump = await dumps.extract(db.fork().getReference(Person, 1), { populate: ['team', 'badge', 'staff.badge'] });
    const boss = await dumps.load(dump, { em: db.fork() });
    expect([idsOf(boss.staff), boss.staff[0].team.note, boss.badge, boss.staff[0].badge.id]).to.eql([
      [2],
      'deleted',
      null,
      2,
    ]);
  });

  it('brings one customer of the music store and no other, in as many queries as all of them', async () => {
    const music = defineMusic();
    const twin = defineMusic();
    const rows = generateRows();
    const source = await open(Object.values(music));
    const target = await open(Object.values(twin));
    for (const [name, schema] of Object.entries(music)) {
      for (let start = 0; start < rows[name].length; start += 500)
        await source.fork().insertMany(schema, rows[name].slice(start, start + 500));
    }
    const extract = async (where) => {
      const customers = await source.fork().find(music.Customer, where);
      return source.watch(() => new DumpService(source.orm).extract(customers, { populate: ['invoices.lines'] }));
    };
    const one = await extract({ id: 5 });
    const all = await extract({});
    expect(all.queries.length).to.be.at.most(one.queries.length).and.below(30);

    await new DumpService(target.orm).restore(one.result, { em: target.fork() });
    const lines =
      'from InvoiceLine join Invoice using (InvoiceId) join Track using (TrackId) join Album using (AlbumId) where CustomerId = 5';
    const expected = {
      ...Object.fromEntries(
        ['Invoice', 'InvoiceLine', 'Track', 'Album', 'Artist', 'Genre', 'MediaType'].map((name) => [
          name,
          `select ${name}Id ${lines}`,
        ]),
      ),
      Customer: '5',
      Employee: '1, (select SupportRepId from Customer where CustomerId = 5)',
    };
    for (const name of Object.keys(await contentsOf(target))) {
      const copied = await target.execute(`select * from ${name} order by 1`);
      expect(copied, name).to.eql(
        await source.execute(`select * from ${name} where ${name}Id in (${expected[name]}) order by 1`),
      ).and.not.to.be.empty;
    }
  });
});
