import { createHash, createSecretKey, hkdfSync, type KeyObject } from 'node:crypto';
import { DumpError, invalidOptions } from '../core/errors';
import type { Limits } from '../core/types';
import { Budget } from '../core/values/budget';

const HEADER = { alg: 'dir', enc: 'A256GCM' };
/** The header, and the empty place of a wrapped key. It never varies, so no token gets a say in how it is opened. */
const START = `${Buffer.from(JSON.stringify(HEADER)).toString('base64url')}..`;
const A_DAY = 86_400_000;

/** Encrypts and authenticates packed strings as compact JWEs. The plaintext is `<expiry in ms> <packed string>`. */
export class Sealer {
  readonly #secrets: KeyObject[];

  constructor(
    secrets: readonly (string | Uint8Array)[] | undefined,
    private readonly limits: Limits,
  ) {
    this.#secrets = (secrets ?? []).map((secret) => createSecretKey(Buffer.from(secret)));
  }

  async seal(packed: string, purpose = '', ttl = A_DAY): Promise<string> {
    const key = keyFor(this.#required('seal()')[0], purpose);
    const plaintext = Buffer.from(`${Date.now() + ttl} ${packed}`);
    const { CompactEncrypt } = await import('jose');
    // Not compressed: the length would tell how much of a secret the user's own text repeats.
    const token = await new CompactEncrypt(new Uint8Array(plaintext))
      .setProtectedHeader(HEADER)
      .encrypt(new Uint8Array(key));
    new Budget(this.limits).checkSize(token.length);
    return token;
  }

  /** The packed string in a token. */
  async open(token: unknown, purpose = ''): Promise<string> {
    const secrets = this.#required('unseal()');
    if (typeof token !== 'string') throw invalidSeal('is not a string');
    new Budget(this.limits).checkSize(token.length);
    if (!token.startsWith(START)) throw invalidSeal('is not one that seal() made');

    const plaintext = isCanonical(token) ? await decrypt(token, secrets, purpose) : undefined;
    if (plaintext === undefined) throw invalidSeal('was changed or cut, or is for another purpose or secret');
    const space = plaintext.indexOf(' ');
    if (!(Date.now() < Number(plaintext.slice(0, space)))) throw invalidSeal('has expired', 'expired');
    return plaintext.slice(space + 1);
  }

  #required(caller: string): KeyObject[] {
    if (this.#secrets.length > 0) return this.#secrets;
    throw invalidOptions(`${caller} needs the service's option "secrets", such as [process.env.DUMP_SECRET].`);
  }
}

/** Each purpose has a key of its own, so a token neither shows its purpose nor opens for another. */
function keyFor(secret: KeyObject, purpose: string): ArrayBuffer {
  const info = createHash('sha256').update(purpose, 'utf16le').digest();
  return hkdfSync('sha256', secret, 'mikro-orm-dump seal 1', info, 32);
}

/** Base64 has several spellings of the same bytes, and a decoder skips what it doesn't know. */
function isCanonical(token: string): boolean {
  const parts = token.slice(START.length).split('.', 4);
  return parts.length === 3 && parts.every((part) => Buffer.from(part, 'base64url').toString('base64url') === part);
}

async function decrypt(token: string, secrets: readonly KeyObject[], purpose: string): Promise<string | undefined> {
  const { compactDecrypt, errors } = await import('jose');
  for (const secret of secrets) {
    try {
      const { plaintext } = await compactDecrypt(token, new Uint8Array(keyFor(secret, purpose)));
      return Buffer.from(plaintext).toString();
    } catch (error) {
      if (!(error instanceof errors.JOSEError)) throw error;
    }
  }
  return undefined;
}

function invalidSeal(fault: string, reason: DumpError['reason'] = 'invalid'): DumpError {
  const cure =
    reason === 'expired'
      ? 'Seal a new one, with a longer ttl if it needs more time.'
      : 'Pass what seal() returned, unchanged and in time, with the same purpose.';
  return new DumpError('INVALID_SEAL', `The token ${fault}. ${cure}`, { reason });
}
