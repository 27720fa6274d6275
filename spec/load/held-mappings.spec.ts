import { OptimisticLockError } from '@mikro-orm/core';
import { expect } from 'chai';
import { DumpService } from '../../lib';
import { failureOf } from '../support/failure';
import { inEachForm } from '../support/forms';
import { jsonOf } from '../support/portrait';
import { embeddable, embedded, entity, manyToMany, text } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';

describe('An edit that meets a held entity', () => {
  const open = useTemporaryOrms();

  /** Dumps an edited list, and loads it into a fork that holds the list as `meanwhile` has left it. */
  async function meet(write, edit, meanwhile = (_db) => undefined) {
    const Song = entity('Song');
    const Place = embeddable(class Place {}, { city: { ...text }, street: { ...text } });
    const List = entity('List', {
      songs: manyToMany(() => Song, { owner: true, fixedOrder: true }),
      place: embedded(() => Place),
      revision: { type: 'integer', concurrencyCheck: true },
    });
    const db = await open([List, Song, Place]);
    const find = { populate: ['songs'] };
    const list = await saved(
      db,
      List,
      { id: 1, revision: 1, songs: [{}, {}, {}], place: { city: 'a', street: 'b' } },
      find,
    );
    edit(list);
    const dumps = new DumpService(db.orm);
    const dump = await write(dumps, list);
    await meanwhile(db);

    const em = db.fork();
    await em.findOne(List, 1, find);
    await dumps.load(dump, { em });
    await em.flush();
    return jsonOf(await db.fork().findOne(List, 1, find));
  }

  inEachForm('keeps the new order of an ordered many-to-many', async (write) => {
    const { songs } = await meet(write, ({ songs }) => songs.set([songs[2], songs[0], songs[1]]));
    expect(songs.map(({ id }) => id)).to.eql([3, 1, 2]);
  });

  inEachForm('clears the column that a new inline embeddable lacks', async (write) => {
    const { place } = await meet(write, (list) => Object.assign(list, { revision: 2, place: { city: 'c' } }));
    expect(place).to.eql({ city: 'c', street: null });
  });

  inEachForm('fails a concurrency check that the row has moved past', async (write) => {
    const edit = (list) => Object.assign(list, { note: 'stale', revision: 2 });
    expect(
      await failureOf(() => meet(write, edit, (db) => db.execute('update list set revision = 5'))),
    ).to.be.instanceOf(OptimisticLockError);
  });
});
