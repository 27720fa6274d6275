import { accessSync, constants, statSync } from 'node:fs';
import { realpath, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { invalidOptions, quote } from '../../core/errors';
import type { Limits } from '../../core/types';
import { Budget } from '../../core/values/budget';
import { withWayOut } from '../extract/limits';

/** A dump as indented text. Where that would pass `maxBytes`, which `restore` counts, it has no white space. */
export function textOf(dump: unknown, limits: Limits, isFile: boolean): string {
  const spell = (json: string): string => `${isFile ? json : asAscii(json)}\n`;
  try {
    const text = spell(JSON.stringify(dump, undefined, 2));
    if (Buffer.byteLength(text) <= limits.maxBytes) return text;
  } catch {
    // It is longer than a string can be.
  }
  try {
    const budget = new Budget(limits);
    const text = spell(budget.toText(dump));
    budget.checkText(text);
    return text;
  } catch (error) {
    throw withWayOut(error);
  }
}

/** PowerShell decodes a command's output by the console's code page before it redirects it, which only ASCII survives. */
function asAscii(json: string): string {
  return json.replace(/[\u007f-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Refuses a file that can't be written, before the database is read. */
export function checkWritable(file: string): void {
  try {
    accessSync(dirname(file), constants.W_OK);
    if (statSync(file, { throwIfNoEntry: false })?.isFile() !== false) return;
  } catch (error) {
    throw unwritable(file, error);
  }
  throw invalidOptions(`--out: ${quote(file)} is not a regular file. Without --out, the dump goes to standard output.`);
}

/** Writes beside the file and then renames, so that no reader and no failure ever leaves a part of it. */
export async function writeWhole(file: string, text: string): Promise<void> {
  const bytes = /\.gz$/i.test(file) ? await promisify(gzip)(text) : text;
  const target = await realpath(file).catch(() => file);
  const draft = `${target}.${process.pid}.tmp`;
  try {
    // A file that only its owner could read stays so.
    await writeFile(draft, bytes, { flush: true, mode: statSync(target, { throwIfNoEntry: false })?.mode });
    await rename(draft, target);
  } catch (error) {
    await rm(draft, { force: true });
    throw unwritable(file, error);
  }
}

function unwritable(file: string, error: unknown): Error {
  const { code } = error as NodeJS.ErrnoException;
  return invalidOptions(
    `--out: could not write ${quote(file)} (${code === 'ENOENT' ? 'there is no such folder' : code}).`,
  );
}
