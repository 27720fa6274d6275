import { expect } from 'chai';
import { Author, useLibrary } from '../support/library';

const link = (__class, id, more = {}) => ({ __type: 'relationship', __class, __ref: `${__class}:${id}`, ...more });
const depthOf = (data) => (typeof data === 'object' && data ? 1 + Math.max(0, ...Object.values(data).map(depthOf)) : 0);

describe('The document', () => {
  const lib = useLibrary();
  const author = async () => {
    await lib.execute('update author set born = 1767225600250 where id = 3');
    const [, cy] = await lib.fork().find(Author, [2, 3], { orderBy: { id: 'asc' } });
    return cy;
  };
  const ROOT = {
    __type: 'model',
    __class: 'Author',
    __v: 1,
    id: 3,
    name: 'Cy',
    password: null,
    born: { __type: 'datetime', __val: 1767225600.25 },
    profile: null,
  };
  const BARE = { mentor: link('Author', 1, { __bare: true }), profile: link('Profile', 2, { __bare: true }) };

  it('has its root in place, and lists what it needs from the store', async () => {
    expect(await lib.dumps.dump(await author())).to.eql({
      ...ROOT,
      mentor: link('Author', 2),
      __stored: [
        { __class: 'Author', __columns: ['name', 'password', 'born'], __rows: [{ __key: 'Author:2', ...BARE }] },
      ],
    });
  });

  it('holds each model once with selfRef', async () => {
    const mentor = { __type: 'model', __class: 'Author', id: 2, name: 'Ben', password: null, born: null, ...BARE };
    expect(await lib.dumps.dump(await author(), { selfRef: true })).to.eql({
      ...ROOT,
      __selfRef: true,
      mentor: link('Author', 2, { __val: mentor }),
    });
  });

  it('caps its nesting, with the overflow in a flat list', async () => {
    await lib.execute(
      `insert into author (id, name, mentor_id) with recursive n(i) as (select 6 union all select i + 1 from n where i < 200) select i, 'a', i - 1 from n`,
    );
    const last = (await lib.fork().find(Author, {}, { orderBy: { id: 'asc' } })).at(-1);
    const dump = await lib.dumps.dump(last, { selfRef: true, maxDepth: Infinity });
    expect(depthOf(dump)).to.be.below(70);
    expect(dump.__more.map(({ id }) => id)).to.eql([168, 136, 104, 72, 40, 8]);
  });
});
