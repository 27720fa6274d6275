import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { stripVTControlCharacters } from 'node:util';
import { invalidOptions, quote } from '../../core/errors';
import { UsageError } from './arguments';

/** Sends all logging to standard error, and returns the only function that still writes to standard output. */
export function takeOutput(): (text: string) => Promise<void> {
  const write = process.stdout.write.bind(process.stdout);
  const writeError = process.stderr.write.bind(process.stderr) as (data: unknown, ...rest: unknown[]) => boolean;
  // The ORM's logger colours its lines wherever they go.
  process.stderr.write = (data: unknown, ...rest: unknown[]): boolean =>
    writeError(typeof data === 'string' && !process.stderr.isTTY ? stripVTControlCharacters(data) : data, ...rest);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  // The callback of `write` handles errors. Without a listener, the same error would also crash the process.
  process.stdout.on('error', () => undefined);
  return (text) =>
    new Promise((resolve, reject) => {
      write(text, (error?: NodeJS.ErrnoException | null) =>
        error && error.code !== 'EPIPE' ? reject(error) : resolve(),
      );
    });
}

/** Spells out the characters by which text could steer a terminal, break a line or turn it around. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function say(message: string): void {
  showProgress('');
  process.stderr.write(`${printable(message)}\n`);
}

/** A line that the next one replaces. Only on a terminal. */
export function showProgress(text: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
}

/** Reads a file, or standard input for `-`. It returns bytes, because the parser detects the encoding from them. */
export async function readInput(file: string): Promise<Buffer> {
  if (file === '-' && process.stdin.isTTY) throw new UsageError('Nothing is piped in. Name a file in place of -.');
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch(
    ({ code }: NodeJS.ErrnoException) => {
      throw invalidOptions(
        code === 'ENOENT' ? `There is no file ${quote(file)}.` : `Could not read ${quote(file)} (${code}).`,
      );
    },
  );
  if (bytes.length > 0) return bytes;
  throw invalidOptions(`${file === '-' ? 'Standard input' : quote(file)} is empty. Check that the extract succeeded.`);
}
