import { expect } from 'chai';
import { Deserializer, Dumpable, DumpService, MemoryStore } from '../../lib';
import { failsWith, refusal } from '../support/failure';
import { entity, manyToOne } from '../support/schemas';
import { saved, useTemporaryOrms } from '../support/temporary';

describe('A load', () => {
  const open = useTemporaryOrms();
  const holderOf = (target) => entity('Holder', { held: manyToOne(() => target) });
  /** A dump of a holder that knows its relation by a key alone. */
  const dumpWith = (__class, __ref) => ({
    __type: 'model',
    __class: 'Holder',
    __v: 1,
    id: 1,
    held: { __type: 'relationship', __class, __ref },
  });

  it('refuses a value that its codec decodes for the check, and then no more', async () => {
    class Once {}
    let calls = 0;
    const decode = () => (calls++ === 0 ? new Once() : expect.fail('Used up'));
    const codecs = [{ name: 'once', matches: (value) => value instanceof Once, encode: () => 1, decode }];
    const db = await open([entity('Thing')]);
    const dumps = new DumpService(db.orm, { codecs });
    const error = await refusal('INVALID_DUMP', () => dumps.load(dumps.pack([new Once()]), { em: db.fork() }));
    expect(error.cause.message).to.equal('Used up');
  });

  it('guesses no date from the text of a key', async () => {
    const Day = entity('Day', { at: { type: 'Date', primary: true } });
    const db = await open([Day, holderOf(Day)]);
    const dumps = new DumpService(db.orm, { store: new MemoryStore() });
    const key = dumps.keyOf(await saved(db, Day, { at: new Date(1000) }));
    const dump = dumpWith('Day', key);
    await refusal('MISSING_REFERENCE', () => dumps.load(dump, { em: db.fork() }));
  });

  it('takes a mistake in the entities for no miss, where a record shows it', async () => {
    const [Thing, First, Second] = [entity('Thing'), entity('First'), entity('Second')];
    const db = await open([
      Thing,
      holderOf(Thing),
      Dumpable({ name: 'Twin' })(First),
      Dumpable({ name: 'Twin' })(Second),
    ]);
    const dumps = new DumpService(db.orm);
    const thing = await dumps.dump(await saved(db, Thing, {}));
    const getRef = () => ({ ...thing, __class: 'Twin' });
    const dump = dumpWith('Thing', 'Thing:1');
    await refusal('INVALID_OPTIONS', () => new Deserializer({ em: db.fork(), getRef }).deserialize(dump), /Two entity/);
  });

  it("passes on the error of an input's own getter, where it looks for names to give getClass", async () => {
    const db = await open([entity('Thing')]);
    const input = new Proxy({}, { get: () => expect.fail('Revoked') });
    await failsWith('Revoked', () => new Deserializer({ em: db.fork(), getClass: () => undefined }).deserialize(input));
  });
});
