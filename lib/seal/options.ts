import { rule, type Rules, text, whole } from '../core/options';
import type { isPacked, isSealed, loadsAs } from '../core/types';
import { isBytes } from '../core/values/built-ins';

/** An encrypted and authenticated string that unseals as a `T`. */
export type Sealed<T = unknown> = string & { readonly [loadsAs]?: T; readonly [isSealed]?: true };

/** A token, or any string that is not known to be a packed one. */
export type TokenInput<T> = string & { readonly [loadsAs]?: T; readonly [isPacked]?: never };

/** What `seal` adds to the options of `pack`. */
export interface TokenOptions {
  /** What the token is for, and whom. It opens for the same purpose only. Default: none. */
  purpose?: string;
  /** How long it opens, in milliseconds. Default: a day. */
  ttl?: number;
}

/** What sealing adds to the options of a service. */
export interface SealServiceOptions {
  /** For `seal`: the first seals, and any of them opens. Each has at least 32 characters or bytes. */
  secrets?: readonly (string | Uint8Array)[];
}

function isSecretList(value: unknown): boolean {
  const isSecret = (item: unknown): boolean => (typeof item === 'string' || isBytes(item)) && item.length >= 32;
  return Array.isArray(value) && value.length > 0 && Array.from(value).every(isSecret);
}

export const SEAL_SERVICE_RULES: Rules = {
  secrets: rule(isSecretList, 'an array of one or more secrets, each a string or bytes of length 32 or more'),
};
export const TOKEN_RULES: Rules = { purpose: text, ttl: whole };
