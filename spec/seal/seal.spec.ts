import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { refusal } from '../support/failure';
import { useLibrary } from '../support/library';

const OLD = 'an old secret of thirty-two bytes';
const NEW = new Uint8Array(32).fill(7);
const purpose = 'user 1';

describe('A sealed dump', () => {
  const lib = useLibrary();
  let dumps, token;
  beforeEach(async () => {
    dumps = lib.service({ secrets: [NEW, OLD] });
    token = await dumps.seal(Object.assign(await lib.author(), { name: 'Eve' }), { purpose });
  });
  const unseal = (input, options = {}, service = dumps) =>
    service.unseal(input, { em: lib.fork(), purpose, ...options });

  it('loads with its edits, and shows nothing', async () => {
    const em = lib.fork();
    expect(await unseal(token, { em })).to.include({ name: 'Eve', password: 'hush' });
    expect(await lib.queriesOf(() => em.flush())).to.have.length(1);
    const parts = token.split('.').map((part) => Buffer.from(part, 'base64url').toString('latin1'));
    expect(JSON.parse(parts[0])).to.eql({ alg: 'dir', enc: 'A256GCM' });
    expect(parts.join()).not.to.match(/hush|Author|user 1/);
  });

  it('is as long as its content, however that repeats', async () => {
    const lengths = await Promise.all(
      ['a'.repeat(26), 'abcdefghijklmnopqrstuvwxyz'].map(async (text) => (await dumps.seal([text])).length),
    );
    expect(lengths[0]).to.equal(lengths[1]);
  });

  it('opens under any of the secrets, and is sealed by the first', async () => {
    const old = lib.service({ secrets: [OLD] });
    expect(await unseal(await old.seal([1], { purpose }))).to.eql([1]);
    await refusal('INVALID_SEAL', () => unseal(token, {}, old));
  });

  it('is refused when any character is changed, added or cut', async () => {
    token = await dumps.seal([1], { purpose });
    for (let at = 0; at < token.length; at++) {
      const before = token.slice(0, at);
      const after = token.slice(at + 1);
      const next = String.fromCharCode(token.charCodeAt(at) + 1);
      for (const input of [before, before + next + after, `${before} ${token.slice(at)}`])
        await refusal('INVALID_SEAL', () => unseal(input));
    }
    await refusal('INVALID_SEAL', () => unseal(`${token}.`));
  });

  it('is refused for another purpose, or for none', async () => {
    for (const other of ['user 2', undefined])
      await refusal('INVALID_SEAL', () => unseal(token, { purpose: other }), /purpose/);
  });

  it('expires, after a day unless told otherwise', async () => {
    const brief = await dumps.seal([1], { purpose, ttl: 1 });
    await sleep(5);
    await refusal('INVALID_SEAL', () => unseal(brief), /expired/);
    const { now } = Date;
    try {
      Date.now = () => now() + 86_000_000;
      expect((await unseal(token)).name).to.equal('Eve');
      Date.now = () => now() + 86_400_000;
      await refusal('INVALID_SEAL', () => unseal(token), /expired/);
    } finally {
      Date.now = now;
    }
  });

  it('is not interchangeable with a plain dump', async () => {
    const author = await lib.author();
    for (const input of [dumps.pack(author), await dumps.dump(author), undefined])
      await refusal('INVALID_SEAL', () => unseal(input));
    await refusal('INVALID_DUMP', () => dumps.load(token, { em: lib.fork() }), /unseal\(\)/);
  });

  it('is held to maxBytes before anything else, and when it is made', async () => {
    const small = lib.service({ secrets: [NEW], limits: { maxBytes: 200 } });
    await refusal('LIMIT_EXCEEDED', () => unseal('x'.repeat(201), {}, small));
    await refusal('LIMIT_EXCEEDED', () => small.seal(['x'.repeat(100)]));
  });

  it('needs good secrets, which no message shows', async () => {
    await refusal('INVALID_OPTIONS', () => lib.dumps.seal([1]), /"secrets"/);
    await refusal('INVALID_OPTIONS', () => unseal(token, {}, lib.dumps), /"secrets"/);
    for (const secrets of [[], ['too short'], [OLD, undefined], OLD, [new Uint8Array(31)]]) {
      const { message } = await refusal('INVALID_OPTIONS', () => lib.service({ secrets }), /32/);
      expect(message).not.to.match(/too short|old secret/);
    }
  });
});
