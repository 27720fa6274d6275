import { expect } from 'chai';
import { refusal } from '../support/failure';
import { inEachForm } from '../support/forms';
import { Author, EVERYTHING, useLibrary } from '../support/library';

describe('Hooks', () => {
  const events: string[] = [];
  class Listener {
    onInit({ entity }) {
      events.push(`init ${entity.constructor.name} ${entity.id}`);
    }
    async onLoad({ entity }) {
      await new Promise(setImmediate);
      events.push(`load ${entity.constructor.name} ${entity.id}`);
    }
  }
  const lib = useLibrary('SQLite', { subscribers: [new Listener()] });
  const eventsOf = async (work) => {
    events.length = 0;
    await work();
    return [...events].sort();
  };

  inEachForm('fire for the same entities as in a query, once each, and are awaited', async (write) => {
    const text = await write(lib.dumps, await lib.author(2));
    const expected = await eventsOf(() => lib.author(2));
    const em = lib.fork();
    expect(await eventsOf(() => lib.dumps.load(text, { em }))).to.eql([...new Set(expected)]);
    expect(await eventsOf(() => lib.dumps.load(text, { em }))).to.eql([]);
    const later = await eventsOf(() => em.find(Author, 2, { populate: EVERYTHING }));
    expect(later.filter((event) => event.startsWith('load'))).to.eql([]);
  });

  it('fire onLoad once for rows that come from the database', async () => {
    const dump = await lib.dumps.dump(await lib.author(2));
    const loads = async () =>
      (await eventsOf(() => lib.dumps.load(dump, { em: lib.fork() }))).filter((e) => e.startsWith('load'));
    const expected = await loads();
    lib.store.clear();
    expect(await loads()).to.eql(expected);
  });

  it('make loadSync refuse before it touches the fork', async () => {
    const [packed, em] = [lib.dumps.pack(await lib.author()), lib.fork()];
    await refusal('INVALID_OPTIONS', () => lib.dumps.loadSync(packed, { em }), /onLoad/);
    expect(em.getUnitOfWork().getIdentityMap().keys()).to.eql([]);
  });
});
