import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import { inEachForm } from '../support/forms';
import { Author, useLibrary } from '../support/library';

const VALUES = [
  'new Date(1500)',
  'new Map([[new Date(0), { a: [1] }]])',
  'new Set([1n])',
  'new Uint8Array([1, 2])',
  'new Float64Array([0.5])',
  'new DataView(new ArrayBuffer(2))',
  'new Uint8Array([7]).buffer',
  '({ list: [{ __type: 1 }] })',
];

describe('A value of another realm', () => {
  const lib = useLibrary();

  for (const code of VALUES) {
    inEachForm(`comes back as one of ours: ${code}`, async (write) => {
      const text = await write(lib.dumps, { value: runInNewContext(code) });
      expect((await lib.dumps.load(text, { em: lib.fork() })).value).to.eql(eval(code));
    });
  }

  inEachForm('is taken for a column as ours is', async (write) => {
    const texts = [];
    for (const born of [new Date(1500), runInNewContext('new Date(1500)')]) {
      texts.push(await write(lib.dumps, Object.assign(await lib.author(), { born })));
    }
    expect(texts[1]).to.equal(texts[0]);
  });

  it('is taken as input, and as an option', async () => {
    const service = lib.service({ attrToKey: runInNewContext('(key) => new Map([[key, ["name"]]])')(Author) });
    const bytes = runInNewContext('(bytes) => Uint8Array.from(bytes).buffer')(
      Buffer.from(service.pack(await lib.author())),
    );
    expect(service.keyOf(await service.load(bytes, { em: lib.fork() }))).to.equal('Author:Ada');
  });
});
