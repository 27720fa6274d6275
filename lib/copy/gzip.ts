import { constants } from 'node:buffer';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { DumpError, limitExceeded, unreadableDump } from '../core/errors';
import type { Limits } from '../core/types';
import { isArrayBuffer } from '../core/values/built-ins';

/** Unpacks bytes that start as gzip does, and leaves any other input as it is. It stops as soon as it passes `maxBytes`. */
export async function unzipped(input: unknown, { maxBytes }: Limits, advice?: string): Promise<unknown> {
  const view = isArrayBuffer(input) ? new Uint8Array(input) : input;
  if (!ArrayBuffer.isView(view)) return input;
  const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return input;
  try {
    return await promisify(gunzip)(bytes, { maxOutputLength: Math.min(maxBytes, constants.MAX_LENGTH) });
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') {
      throw unreadableDump('is gzip data that is damaged or cut off', cause);
    }
    if (!advice) throw limitExceeded('maxBytes', maxBytes);
    throw new DumpError('LIMIT_EXCEEDED', `This file unpacks to more than ${maxBytes} bytes. ${advice}`);
  }
}
