import { expect } from 'chai';
import { DumpService, MemoryStore } from '../../lib';
import { inEachForm } from '../support/forms';
import { openOrm } from '../support/orm';
import { entity, manyToOne } from '../support/schemas';
import { takesLong } from '../support/services';

const LENGTH = 100_000;

describe('A chain of 100,000 entities', () => {
  const Link = entity('Link', { next: manyToOne(() => Link, { nullable: true }) });
  let db, head;
  takesLong();

  before(async () => {
    db = await openOrm('SQLite', { entities: [Link] });
    await db.execute(
      `insert into link (id, next_id) with recursive n(i) as (select 1 union all select i + 1 from n where i < ${LENGTH}) select i, nullif(i - 1, 0) from n`,
    );
    head = (await db.fork().find(Link, {}, { orderBy: { id: 'asc' } })).at(-1);
  });
  after(() => db.orm.close(true));

  inEachForm('survives JSON and a load', async (write) => {
    const dumps = new DumpService(db.orm, { maxDepth: Infinity, store: new MemoryStore() });
    const text = await write(dumps, head);
    const { result, queries } = await db.watch(() => dumps.load(text, { em: db.fork() }));
    let expected = LENGTH;
    for (let link = result; link?.id === expected && link.note === null; link = link.next) expected--;
    expect([expected, queries]).to.eql([0, []]);
  });
});
