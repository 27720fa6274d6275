import { stripVTControlCharacters } from 'node:util';
import { DumpError } from '../../errors';

/** Rewrites the library's advice for the command: `keys: 'new'` becomes `--keys new`. */
const WORDING: readonly (readonly [RegExp, string])[] = [
  [/\b(keys|existing): '(\w+)'/g, '--$1 $2'],
  [/The populate path/, 'The --populate path'],
  [/Pass what dump\(\) or pack\(\) returned, unchanged,/, 'Give the file as it was written,'],
  [/\bextract\(\)/g, 'extract'],
];

/** Describes an error in one short line, without a stack trace. */
export function explain(error: unknown): string {
  if (error instanceof DumpError) {
    const cause = error.message.includes('error.cause') ? ` Cause: ${explain(error.cause)}` : '';
    const message = error.message.replace(/ \(see error\.cause\)| See error\.cause\./, '');
    return WORDING.reduce((text, [pattern, words]) => text.replace(pattern, words), message) + cause;
  }
  if (!(error instanceof Error)) return String(error);
  // Version 6 starts a driver's message with the whole statement, values and all.
  const text = /^(insert|update|delete|select) /.test(error.message)
    ? error.message.slice(error.message.lastIndexOf(' - ') + 3)
    : error.message;
  // A compiler says what is wrong on its second line.
  const lines = stripVTControlCharacters(text || ((error as NodeJS.ErrnoException).code ?? error.name)).split('\n');
  const line = lines.slice(0, lines[0].endsWith(':') ? 2 : 1).join(' ');
  return `${line.length > 400 ? `${line.slice(0, 400)}…` : line}${adviceOn(error)}`;
}

function adviceOn({ name }: Error): string {
  if (name === 'TableNotFoundException') {
    return '. Create the schema first, or choose another database with --config or --contextName.';
  }
  if (name === 'UniqueConstraintViolationException') {
    return '. To match rows by that column, name it in keyFrom and pass --keys new with --existing.';
  }
  return name === 'ConnectionException'
    ? '. Check the database, or choose another with --config or --contextName.'
    : '';
}
