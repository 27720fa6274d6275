import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import fc from 'fast-check';
import { DumpError } from '../../lib';
import { FORMS } from '../support/forms';
import { runs } from '../support/fuzz';
import { useLibrary } from '../support/library';
import { NODE_ARGS } from '../support/node';
import { takesLong } from '../support/services';

describe('Small input that asks for huge work', () => {
  takesLong();

  it('ends in a result or a DumpError, within a heap of 512 MiB', async () => {
    const args = ['--max-old-space-size=512', ...NODE_ARGS, require.resolve('./huge-work')];
    const { stdout } = await promisify(execFile)(process.execPath, args);
    const outcomes = Object.fromEntries(
      stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    );
    const others = Object.entries(outcomes).filter(([, outcome]) => outcome !== 'LIMIT_EXCEEDED');
    expect(Object.keys(outcomes)).to.have.length(24);
    expect(Object.fromEntries(others)).to.eql({
      'rows and unknown notes': 'INVALID_DUMP',
      'rows and fields': 'works',
      'rows and exclusions': 'works',
      'embeddables and their fields': 'works',
      'columns and their notes': 'works',
      'stored rows and their columns': 'works',
      'pack of an invalid date in an array of embeddables': 'UNSUPPORTED_VALUE',
      'dump of an invalid date in an array of embeddables': 'UNSUPPORTED_VALUE',
    });
  }).timeout(120_000);
});

describe('Text that is spliced at random', () => {
  const lib = useLibrary();
  const splice = fc.record({ from: fc.nat(), to: fc.nat(), length: fc.nat(3), copies: fc.nat(3) });

  it('loads, or throws a DumpError and leaves nothing to flush', async () => {
    const value = {
      author: await lib.author(),
      rest: [new Map([[1n, '\0']]), new Set([new Date(0)]), Buffer.from('a')],
    };
    const texts = await Promise.all(Object.values(FORMS).map((write) => write(lib.dumps, value)));
    let refused = 0;
    const property = fc.asyncProperty(
      fc.constantFrom(...texts),
      fc.array(splice, { minLength: 1, maxLength: 3 }),
      async (text, splices) => {
        const tokens = text.match(/"(?:[^"\\]|\\.)*"|[\w.+-]+|./g);
        // Scalars change places with scalars, so that most results are still JSON.
        const scalars = tokens.flatMap((token, index) => (/^[\w"]/.test(token) ? index : []));
        for (const { from, to, length, copies } of splices) {
          const [source, target] = [scalars[from % scalars.length], scalars[to % scalars.length]];
          tokens[target] = length > 0 ? tokens[source] : `[${Array(copies).fill(tokens[source])}]`;
        }
        const em = lib.fork();
        await lib.dumps.load(tokens.join(''), { em }).catch(async (error) => {
          if (!(error instanceof DumpError)) throw error;
          refused++;
          expect(await lib.queriesOf(() => em.flush())).to.eql([]);
        });
      },
    );
    await fc.assert(property, runs(1500));
    expect(refused, 'some load, and some are refused').to.be.within(1, runs(1500).numRuns - 1);
  });
});
